"""The limits on each storage's level, at the end of each block."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pgm.arrays import Floats
from pgm.study.assembly.context import Context
from pgm.study.faults import listing
from pgm.study.time.blocks import Blocks

DAY = 24
# A level below 0 gains by the standing loss. In a period it may gain this share of the storage's range at most.
MOST_GAIN = 0.05


def level_limits(context: Context) -> tuple[Floats, Floats]:
    """The network's own, as (period, block, storage)."""
    grid, timeline = context.grid, context.timeline
    if timeline.blocks is None or "snapshot" not in (*grid["level_min"].dims, *grid["level_max"].dims):
        return np.array(timeline.spread(grid["level_min"])), np.array(timeline.spread(grid["level_max"]))
    shape = grid.sizes["snapshot"], grid.sizes["storage"]
    low, high = (np.broadcast_to(grid[name].values, shape) for name in ("level_min", "level_max"))
    start = np.where(grid["level_cyclic"].values, np.nan, grid["level_initial"].values)
    lowest, lost_low = _at_block_ends(timeline.blocks, low, start)
    highest, lost_high = _at_block_ends(timeline.blocks, -high, -start)
    if (lost := grid["storage"].values[lost_low | lost_high]).size:
        word = timeline.calendar.period_word
        context.note(
            f"Load blocks are not in order of time, so the changing limits and set points on the level of "
            f"{listing(lost, 3)} hold only at the end of each {word}. 'horizon.blocks: all' keeps them all."
        )
    return lowest, -highest + 0.0


def _at_block_ends(blocks: Blocks, floor: Floats, start: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """A lower limit by snapshot as one by block, and for which storage that loses something."""
    pieces, cells = blocks.pieces, blocks.hours.shape
    own = floor[blocks.source]
    # Where a period ends within a snapshot, the level is still on its way from the snapshot before.
    goes_on = np.append(pieces.snapshot[1:] == pieces.snapshot[:-1], False)
    for piece in np.flatnonzero(goes_on):
        before = own[piece - 1] if piece else np.where(np.isnan(start), own[-1], start)
        own[piece] = np.minimum(own[piece], before)
    limits, lost = np.empty((*cells, floor.shape[1])), np.zeros(floor.shape[1], bool)
    for period, values in enumerate(np.split(own, np.bincount(pieces.period).cumsum()[:-1])):
        last = np.count_nonzero(blocks.hours[period]) - 1
        if len(values) <= cells[1]:
            limits[period, :last] = values[:-1]
        else:
            limits[period, :last] = values.min(axis=0)
            lost |= (values[:-1] > values.min(axis=0)).any(axis=0)
        limits[period, last:] = values[-1]
    return limits, lost


def inner_blocks(hours: Floats) -> NDArray[np.bool_]:
    """(period, block): those before the period's last."""
    return np.asarray(np.arange(hours.shape[1]) < np.count_nonzero(hours, axis=1)[:, None] - 1)


def note_course_of_levels(context: Context) -> None:
    """Where the horizon is not the snapshots run through once, as PyPSA's optimisation has them."""
    grid, blocks = context.grid, context.timeline.blocks
    if blocks is None or grid["storage_was_unit"].all():
        return
    if blocks.snapshots.source is not None:
        context.note(
            "Storage levels run on through every copy of the representative snapshots. PyPSA runs through them "
            "once, so its costs can differ; give the network every snapshot to compare the two."
        )
    elif blocks.pieces.hours.sum() < blocks.snapshots.weight.sum() * (1 - 1e-9):
        context.note(
            "The horizon is only part of the time series: a cyclic storage ends the horizon as it began it, and any "
            "other opens it at its initial level. The table `reservoirs` can give other levels."
        )


def with_power_for_inflow(context: Context, data: xr.Dataset) -> xr.Dataset:
    """A storage that has no limit on power can also pass on all the inflow that the study gives it."""
    if not (unlimited := context.grid["power_assumed"].values).any():
        return data
    return data.assign(discharge_max=data["discharge_max"] + unlimited * data["inflow"].values.clip(min=0.0))


def with_room_to_cycle(context: Context, data: xr.Dataset) -> xr.Dataset:
    """A load block holds the like hours of many days, so within a period the level may swing by a range for each day.

    The highest load comes first, so the room is below the level's minimum. A profile that rises has it above.
    """
    timeline, hours = context.timeline, data["hours"].values
    if timeline.chronological or not data.sizes["storage"]:
        return data
    low, high = data["level_min"].values, data["level_max"].values
    length, span = hours.sum(axis=1)[:, None], (high - low).max(axis=1)
    refill = data["charge_max"].values * data["charge_efficiency"].values + data["inflow"].values.clip(min=0.0)
    lost = 1 - (1 - data["standing_loss"].values) ** length
    cycles = np.minimum((length / DAY - 1).clip(min=0.0), MOST_GAIN / np.maximum(lost, 1e-12))
    room = np.minimum(cycles * span, (hours[..., None] * refill).sum(axis=1))
    inner = inner_blocks(hours)
    rising = np.zeros(len(hours), bool)
    if timeline.blocks is None:
        factor = np.broadcast_to(timeline.demand_factor, hours.shape)
        rising = factor[:, 0] < factor[np.arange(len(hours)), inner.sum(axis=1)]
    else:
        inner &= (np.bincount(timeline.blocks.pieces.period) > hours.shape[1])[:, None]
    below, above = ((inner & side[:, None])[..., None] * room[:, None] for side in (~rising, rising))
    return data.assign(level_min=data["level_min"] - below, level_max=data["level_max"] + above)
