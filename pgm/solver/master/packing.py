"""Rounded copies of the limits that outages share, such as that on the crew.

Two crews of two fit within a limit of five, but the relaxation fits two and a half. Cut the limit into m equal parts,
each a little too large: the whole parts that the outages take then add up to m - 1 at most. These are the dual
feasible functions of S. Fekete and J. Schepers, "New classes of fast lower bounds for bin packing problems" (2001).
"""

import numpy as np
from scipy import sparse

from pgm.arrays import Floats
from pgm.programme import Programme
from pgm.solver import tolerances

# With more parts than this, rounding takes too little off a limit to matter.
MOST_PARTS = 12
# A copy must be fuller than its limit by this factor.
LEAST_GAIN = 1.01


def with_rounded_limits(programme: Programme, weights: Floats) -> Programme:
    """Each limit gets the copy that is fullest when the columns are at `weights`, if that is fuller than itself.

    The columns that have a weight must be 0 or 1 in any solution. Rows with other columns get no copy.
    """
    matrix, upper = programme.matrix, programme.row_upper
    is_limit = (abs(matrix) @ (weights == 0) == 0) & ((matrix < 0).sum(axis=1) == 0) & (upper > 0) & (upper < np.inf)
    limits, upper = matrix[is_limit], upper[is_limit]
    # A MILP solver lets a schedule pass a limit by a little, and the copy must let it too.
    shares = sparse.diags_array(1 / (upper + 100 * tolerances.WHOLE * np.maximum(upper, 1.0))) @ limits
    copies = [(shares * parts).floor() for parts in range(2, MOST_PARTS + 1)]
    fullness = [LEAST_GAIN * shares @ weights, *(own @ weights / most for most, own in enumerate(copies, 1))]
    chosen = np.argmax(fullness, axis=0)
    for most, own in enumerate(copies, 1):
        rows = sparse.csr_array(own[chosen == most])
        rows.eliminate_zeros()
        programme = programme.with_rows(-np.inf, rows, most)
    return programme
