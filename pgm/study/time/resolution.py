"""How many blocks a period has where the study does not say."""

import numpy as np
import xarray as xr

from pgm.study import limits

USUAL_BLOCKS = 4
# Columns of the dispatch that are affordable: in a period, in the horizon, and in all its scenarios.
MOST_IN_A_PERIOD, MOST_IN_ALL, MOST_IN_SCENARIOS = 20_000, 3_000_000, 30_000_000
# A horizon of no more than this is affordable however few periods share it.
SMALL_HORIZON = 100_000


def needs_snapshots(grid: xr.Dataset) -> bool:
    """Whether the network holds something that a few load blocks would misjudge."""
    return bool(grid.sizes["storage"] or grid.sizes["cap"] or "snapshot" in grid["port_efficiency"].dims)


def affordable_blocks(grid: xr.Dataset, snapshots: int, periods: int, scenarios: int = 1) -> int | str:
    """`snapshots` is the most that a period has."""
    segments = np.count_nonzero(grid["segment_to"].values > grid["segment_from"].values)
    columns = max(1, int(segments) + grid.sizes["link"] + 4 * grid.sizes["storage"])
    widest = max(grid.sizes[dim] for dim in ("bus", "branch", "unit", "port", "storage", "term"))
    in_a_period = min(MOST_IN_A_PERIOD, MOST_IN_ALL // periods, MOST_IN_SCENARIOS // (periods * scenarios))
    most = min(
        max(in_a_period, SMALL_HORIZON // (periods * scenarios)) // columns,
        limits.VALUES.most // (periods * scenarios * widest),
        limits.BLOCKS.most,
    )
    return "all" if snapshots <= max(most, USUAL_BLOCKS) else max(most, USUAL_BLOCKS)
