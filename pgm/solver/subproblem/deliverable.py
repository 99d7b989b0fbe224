"""Capacity that the network can never take is no capacity."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pgm.solver.subproblem.system import Branches, Columns, Deviations, Period

# With a little to spare the cap never binds, so it cannot change a price either.
SPARE = 0.01


def deliverable(
    columns: Columns, branches: Branches, deviations: Deviations, periods: Sequence[Period], lost_load: float
) -> Columns:
    """End each unit's curve at the most that its bus can use and send away.

    Output beyond that would be dumped where it is made, so no dispatch changes. But a unit with idle capacity can
    be partly out for free, and without it the master's relaxation is much tighter.
    """
    outlet = np.zeros(branches.buses)
    rating = np.max([period.rating.max(axis=0) for period in periods], axis=0)
    np.add.at(outlet, np.concatenate([branches.start, branches.end]), np.tile(rating, 2))
    outlet += np.max([period.load.max(axis=0) for period in periods], axis=0).clip(min=0.0)
    swing = np.max([np.abs(period.load_swing).max(axis=0) for period in periods], axis=0)
    outlet[deviations.bus[: deviations.demands]] += swing

    low = np.min([period.low.min(axis=0) for period in periods], axis=0).clip(max=0.0)
    high = np.max([period.high.max(axis=0) for period in periods], axis=0).clip(min=0.0)
    injections = {id(own): own for matrices in {period.matrices for period in periods} for own in matrices.injections}
    outlet -= np.min([own.maximum(0) @ low + own.minimum(0) @ high for own in injections.values()], axis=0)

    must_run = np.max([period.low.max(axis=0) for period in periods], axis=0)
    pays_to_dump = np.min([period.price.min(axis=0) for period in periods], axis=0) < -lost_load
    # A cap from below can make it pay to dump, too.
    pays_to_dump |= columns.feeds.sum(axis=0) > 0
    capped = (columns.unit >= 0) & ~np.isin(columns.unit, columns.unit[pays_to_dump])
    most = np.where(capped, np.maximum(outlet[columns.bus], must_run) + SPARE, np.inf)
    return replace(columns, end=np.clip(most, columns.start, columns.end))
