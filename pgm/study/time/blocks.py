"""Load blocks that keep a period's energy and its peak of net demand."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from pgm.arrays import Floats
from pgm.converters.grid import expected
from pgm.study import limits
from pgm.study.reading.origin import Origin
from pgm.study.time.snapshots import Pieces


@dataclass(frozen=True)
class Blocks:
    hours: Floats
    """(period, block)"""
    shares: Any
    """Sparse (period x block, snapshot): each snapshot's share of a block's hours."""
    chronological: bool
    places: xr.Dataset
    """The period and the block in which each snapshot begins."""

    def mean(self, series: Floats) -> Floats:
        """(snapshot, component) to (period, block, component)."""
        # The clip only removes rounding, so that a constant stays exactly itself.
        means = np.clip(self.shares @ series, series.min(axis=0), series.max(axis=0))
        return np.asarray(means, float).reshape(*self.hours.shape, series.shape[1])


def weather_driven(grid: xr.Dataset) -> NDArray[np.bool_]:
    """Wind and solar units. Where the network marks none, the units whose availability varies in time."""
    marked, available = grid["renewable"].values.astype(bool), expected(grid, "unit_max")
    if marked.any() or "snapshot" not in available.dims:
        return marked
    return np.asarray(available.max("snapshot") > available.min("snapshot"))


def _net_demand(grid: xr.Dataset, pieces: Pieces, demand_factor: Floats) -> Floats:
    """Demand less wind and solar availability, for each piece."""
    supply = expected(grid, "unit_max").isel(unit=weather_driven(grid)).sum("unit") - grid["fixed_demand"].sum("bus")
    demand, supplied = (
        np.broadcast_to(total.values, grid.sizes["snapshot"])[pieces.snapshot]
        for total in (expected(grid, "demand").sum("bus"), supply)
    )
    return np.asarray(demand * demand_factor[pieces.period] - supplied)


def make_blocks(grid: xr.Dataset, pieces: Pieces, demand_factor: Floats, wanted: int | str, origin: Origin) -> Blocks:
    """`demand_factor` is by period, and `wanted` is a number of blocks or "all"."""
    snapshots, net = grid["snapshot"], _net_demand(grid, pieces, demand_factor)
    counts = np.bincount(pieces.period)
    most = int(counts.max()) if isinstance(wanted, str) else min(wanted, int(counts.max()))
    limits.BLOCKS.check(most, origin.where("horizon", "blocks"))
    limits.VALUES.check(most * len(counts), origin.where("horizon", "blocks"))
    chronological = bool(counts.max() <= most)
    if most == 1 and not chronological:
        origin.notes.append("With one block a period, each period has its mean demand and its peak is lost.")
    block = np.concatenate(
        [
            _group(net[period], pieces.hours[period], most)
            for period in np.split(np.arange(len(pieces.period)), counts.cumsum()[:-1])
        ]
    )
    cell = pieces.period * most + block
    hours = np.bincount(cell, pieces.hours, len(counts) * most).astype(float)
    shares = sparse.csr_array((pieces.hours / hours[cell], (cell, pieces.snapshot)), shape=(len(hours), snapshots.size))
    last_filled = np.maximum.accumulate(np.where(hours > 0, np.arange(len(hours)), 0))
    return Blocks(hours.reshape(-1, most), shares[last_filled], chronological, _places(pieces, block, snapshots))


def _group(net: Floats, hours: Floats, blocks: int) -> NDArray[np.int64]:
    """Each snapshot's block: the peak alone, then runs of the load duration curve, highest first."""
    if len(net) <= blocks:
        return np.arange(len(net))
    order = np.argsort(-net, kind="stable")
    block = np.zeros(len(net), int)
    if blocks > 1:
        block[order[1:]] = 1 + _level_runs(net[order[1:]], hours[order[1:]], blocks - 1)
    return block


def _level_runs(falling: Floats, hours: Floats, runs: int) -> NDArray[np.int64]:
    """Split falling values into runs that lie close to their own means: Lloyd's method, from equal runs."""
    run = np.arange(len(falling)) * runs // len(falling)
    for _ in range(100):
        means = np.bincount(run, hours * falling) / np.bincount(run, hours)
        moved = np.searchsorted(-(means[:-1] + means[1:]) / 2, -falling)
        if (moved == run).all() or not np.bincount(moved, minlength=runs).all():
            break
        run = moved
    return run


def _places(pieces: Pieces, block: NDArray[np.int64], snapshots: xr.DataArray) -> xr.Dataset:
    used, first_piece = np.unique(pieces.snapshot, return_index=True)
    places = np.zeros((2, snapshots.size), int)
    places[:, used] = pieces.period[first_piece] + 1, block[first_piece] + 1
    return xr.Dataset(
        {"snapshot_period": ("snapshot", places[0]), "snapshot_block": ("snapshot", places[1])},
        coords={"snapshot": snapshots.values},
    )
