"""A first schedule from the master's relaxation."""

from contextlib import suppress

from pgm.arrays import Flags
from pgm.solver.control import Halt
from pgm.solver.cuts.pool import CutPool


def rounded(pool: CutPool, otherwise: Flags, seconds: float | None = None) -> Flags:
    """The legal schedule nearest to a dive from the latest relaxation, if there is one and that takes no longer."""
    if (point := pool.master.latest) is None:
        return otherwise
    dived, control = pool.master.dive(point), pool.control
    if seconds is None:
        return pool.first_stage.nearest(dived, control)
    with suppress(Halt):
        return pool.first_stage.nearest(dived, control.aside(min(seconds, control.remaining)))
    return otherwise
