"""Load blocks that keep a period's energy and its peak of net demand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from pgm.arrays import Floats
from pgm.converters.grid import expected
from pgm.study import limits
from pgm.study.reading.origin import Origin
from pgm.study.time.levels import Positions, closest_runs
from pgm.study.time.pieces import Pieces
from pgm.study.time.snapshots import Snapshots

_DIGITS = 10  # values that agree to this many digits of the largest are one level


@dataclass(frozen=True)
class Blocks:
    hours: Floats
    """(period, block)"""
    shares: Any
    """Sparse (period x block, snapshot): each snapshot's share of a block's hours."""
    chronological: bool
    places: xr.Dataset
    """The period and the block in which each snapshot begins."""
    exact: bool
    """Whether no block is the mean of snapshots that differ."""
    snapshots: Snapshots
    pieces: Pieces
    source: Positions
    """The position of each piece's snapshot in the grid."""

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


def make_blocks(
    grid: xr.Dataset, snapshots: Snapshots, pieces: Pieces, demand_factor: Floats, wanted: int | str, origin: Origin
) -> Blocks:
    """`demand_factor` is by period, and `wanted` is a number of blocks or "all"."""
    source = pieces.snapshot if snapshots.source is None else snapshots.source[pieces.snapshot]
    net, counts = _net_demand(grid, source, demand_factor[pieces.period]), np.bincount(pieces.period)
    most = int(counts.max()) if isinstance(wanted, str) else min(wanted, int(counts.max()))
    limits.BLOCKS.check(most, origin.where("horizon", "blocks"))
    limits.VALUES.check(most * len(counts), origin.where("horizon", "blocks"))
    chronological = bool(counts.max() <= most)
    if most == 1 and not chronological:
        origin.notes.append("With one block a period, each period has its mean demand and its peak is lost.")
    series = cache(lambda: _every_series(grid))
    groups = [
        _group(net[period], pieces.hours[period], most, source[period], series)
        for period in np.split(np.arange(len(source)), counts.cumsum()[:-1])
    ]
    block = np.concatenate([numbers for numbers, _ in groups])
    cell = pieces.period * most + block
    hours = np.bincount(cell, pieces.hours, len(counts) * most).astype(float)
    shares = sparse.csr_array((pieces.hours / hours[cell], (cell, source)), shape=(len(hours), grid.sizes["snapshot"]))
    last_filled = np.maximum.accumulate(np.where(hours > 0, np.arange(len(hours)), 0))
    places, exact = _places(grid, snapshots, pieces, block), all(alike for _, alike in groups)
    return Blocks(hours.reshape(-1, most), shares[last_filled], chronological, places, exact, snapshots, pieces, source)


def _net_demand(grid: xr.Dataset, snapshot: Positions, demand_factor: Floats) -> Floats:
    """Demand less wind and solar availability, at some of the grid's snapshots."""
    supply = expected(grid, "unit_max").isel(unit=weather_driven(grid)).sum("unit") - grid["fixed_demand"].sum("bus")
    demand, supplied = (
        np.broadcast_to(total.values, grid.sizes["snapshot"])[snapshot]
        for total in (expected(grid, "demand").sum("bus"), supply)
    )
    return _relative(demand * demand_factor - supplied)


def _every_series(grid: xr.Dataset) -> Floats:
    """(snapshot, series), each as a share of the largest value of its kind."""
    series = grid.drop_vars(["snapshot_hours", "snapshot_duration"], errors="ignore")
    varying = [variable for variable in series.values() if "snapshot" in variable.dims]
    count = grid.sizes["snapshot"]
    tables = [_relative(variable.transpose("snapshot", ...).values.reshape(count, -1)) for variable in varying]
    return np.hstack([np.zeros((count, 1)), *(table[:, np.ptp(table, axis=0) > 0] for table in tables)])


def _relative(values: Floats) -> Floats:
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    return np.asarray(np.clip(values / largest, -2, 2).round(_DIGITS))


def _group(
    net: Floats, hours: Floats, blocks: int, snapshot: Positions, series: Callable[[], Floats]
) -> tuple[Positions, bool]:
    """Each piece's block, and whether every block's pieces are alike.

    The peak has a block to itself. The others are the runs of the load duration curve that fit it best, highest first.
    """
    if len(net) <= blocks:
        return np.arange(len(net)), True
    levels, level = np.unique(-net, return_inverse=True)
    if len(levels) <= blocks:
        return _split_further(level, hours, blocks, series()[snapshot])
    if blocks == 1:
        return np.zeros(len(net), int), False
    return np.append(0, 1 + closest_runs(levels[1:], np.bincount(level, hours)[1:], blocks - 1))[level], False


def _split_further(block: Positions, hours: Floats, blocks: int, series: Floats) -> tuple[Positions, bool]:
    """Spend the blocks that net demand does not need on whatever else differs most, such as prices or single loads."""

    def spread(members: NDArray[np.bool_]) -> Floats:
        offset = series[members] - series[members][0]
        return np.asarray(hours[members] @ (offset - np.average(offset, 0, hours[members])) ** 2)

    spreads = [spread(block == number) for number in range(block.max() + 1)]
    widest = [float(of_block.max()) for of_block in spreads]
    while max(widest) > 0 and len(spreads) < blocks:
        number = int(np.argmax(widest))
        members = block == number
        levels, level = np.unique(-series[members, spreads[number].argmax()], return_inverse=True)
        block = block + (block > number)
        block[members] += closest_runs(levels, np.bincount(level, hours[members]), 2)[level]
        halves = [spread(block == half) for half in (number, number + 1)]
        spreads[number : number + 1] = halves
        widest[number : number + 1] = [float(half.max()) for half in halves]
    return block, max(widest) == 0


def _places(grid: xr.Dataset, snapshots: Snapshots, pieces: Pieces, block: Positions) -> xr.Dataset:
    used, first_piece = np.unique(pieces.snapshot, return_index=True)
    found = np.zeros((2, len(snapshots.weight)), int)
    found[:, used] = pieces.period[first_piece] + 1, block[first_piece] + 1
    places = xr.Dataset({"snapshot_period": ("snapshot", found[0]), "snapshot_block": ("snapshot", found[1])})
    if snapshots.source is None:
        return places.assign_coords(snapshot=grid["snapshot"].values)
    labels = np.arange(len(snapshots.source))
    if snapshots.first is not None:
        labels = (snapshots.first + pd.to_timedelta(snapshots.begin, unit="h").round("us")).to_numpy("datetime64[ns]")
    repeated = {"snapshot_source": ("snapshot", snapshots.source), "snapshot_hours": ("snapshot", snapshots.weight)}
    return places.assign(repeated).assign_coords(snapshot=labels)
