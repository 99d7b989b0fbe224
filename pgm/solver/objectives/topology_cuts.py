"""Benders cuts where lines are maintained. The prices of a dispatch are dual feasible in its own topology only."""

import numpy as np

from pgm.arrays import Flags
from pgm.solver.cut import Cut


def in_every_topology(exact: Cut, relaxed: Cut, lines: Flags, opened: Flags) -> Cut:
    """Make a cut from one topology hold in all, by a penalty for each line that differs from it.

    `exact` holds where just the `opened` ones of the line jobs `lines` are out, and `relaxed` holds everywhere. Each
    penalty is large enough to sink the first below the second, as in the integer L-shaped cuts of G. Laporte and
    F. Louveaux. The two must have the same slopes on any levels.
    """
    above = exact.slopes - relaxed.slopes
    most_above = exact.constant - relaxed.constant + np.maximum(above, 0.0)[~lines].sum() + above @ opened
    # Each line that differs pays that, and also what it changes in the relaxed cut.
    change = np.where(opened, -1.0, 1.0) * lines
    penalty = (max(most_above, 0.0) + np.maximum(change * above, 0.0)) * lines
    return Cut(exact.constant - penalty @ opened, exact.slopes - penalty * change)
