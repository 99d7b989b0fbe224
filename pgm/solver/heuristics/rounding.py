"""A first schedule from the master's relaxation."""

from pgm.arrays import Flags
from pgm.solver.cuts.pool import CutPool


def rounded(pool: CutPool, otherwise: Flags) -> Flags:
    """The legal schedule nearest to a dive from the latest relaxation, or `otherwise` if there has been none."""
    point = pool.master.latest
    return otherwise if point is None else pool.first_stage.nearest(pool.master.dive(point), pool.control)
