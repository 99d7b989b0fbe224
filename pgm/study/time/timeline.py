"""The horizon in periods and load blocks, from a demand profile, from time series or from the keys alone."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from pgm.arrays import Floats, padded
from pgm.converters.grid import varies_in_time
from pgm.errors import InputError
from pgm.study.reading.calendar import Calendar
from pgm.study.reading.dates import day_first, read_date
from pgm.study.reading.origin import Origin
from pgm.study.schema.settings import Settings
from pgm.study.time.blocks import Blocks, make_blocks
from pgm.study.time.profile import read_profile
from pgm.study.time.snapshots import Snapshots, require_dates_in_range

MOST_PERIODS_BY_DEFAULT = 400


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    hours: Floats
    """(period, block)"""
    demand_factor: Floats | float = 1.0
    chronological: bool = False
    blocks: Blocks | None = field(default=None, repr=False)
    """How snapshots make up the blocks, if there are time series."""

    def spread(self, variable: xr.DataArray) -> Floats:
        """A variable of the grid, static or by snapshot, as (period, block, component)."""
        if "snapshot" not in variable.dims or self.blocks is None:
            return np.broadcast_to(variable.values.astype(float), (*self.hours.shape, variable.size))
        return self.blocks.mean(variable.transpose("snapshot", ...).values)

    def coordinates(self) -> xr.Dataset:
        periods, blocks = self.hours.shape
        data = xr.Dataset(
            {"hours": (("period", "block"), self.hours)},
            coords={"period": np.arange(1, periods + 1), "block": np.arange(1, blocks + 1)},
        )
        if dates := self.calendar.dates():
            data["period_start"], data["period_end"] = (("period", days.astype("datetime64[ns]")) for days in dates)
        return data if self.blocks is None else data.merge(self.blocks.places)


def days_come_first(settings: Settings) -> bool | None:
    """What the dates of the study file itself settle."""
    ends = [moment for blackout in settings.rules.blackouts for moment in (blackout.start, blackout.end)]
    return day_first([settings.horizon.start, *ends])


def opening_calendar(settings: Settings, origin: Origin) -> Calendar:
    """The calendar as far as the `horizon` keys fix it."""
    horizon = settings.horizon
    calendar = Calendar(horizon.hours_per_period, None, horizon.periods, horizon.timezone)
    if horizon.start is None:
        return calendar
    try:
        return replace(calendar, start=calendar.wall_clock(read_date(horizon.start, days_come_first(settings))))
    except ValueError as error:
        raise InputError(f"{origin.where('horizon', 'start')}: {error}") from None


def make_timeline(settings: Settings, grid: xr.Dataset, calendar: Calendar, origin: Origin) -> Timeline:
    has_profile = settings.demand_profile is not None
    if "snapshot" in grid.dims and (varies_in_time(grid) or not (has_profile or _outruns_snapshots(calendar, grid))):
        timeline = _from_snapshots(settings, grid, calendar, origin)
    else:
        if "snapshot" in grid.dims:
            origin.notes.append(
                f"Nothing varies over the network's {grid.sizes['snapshot']} snapshots; they are not used."
            )
        timeline = _from_profile(settings, calendar, origin) if has_profile else _flat(settings, grid, calendar, origin)
    require_dates_in_range(timeline.calendar, origin)
    return timeline


def _outruns_snapshots(calendar: Calendar, grid: xr.Dataset) -> bool:
    return (calendar.periods or 0) * calendar.hours_per_period > float(grid["snapshot_hours"].sum())


def _flat(settings: Settings, grid: xr.Dataset, calendar: Calendar, origin: Origin) -> Timeline:
    periods = calendar.periods
    if periods is None:
        periods = 52 if settings.maintenance is not None or grid.sizes["own_job"] else 1
        origin.notes.append(
            f"Neither horizon.periods, a profile nor time series give the horizon, so it is {periods} x "
            f"{calendar.hours_per_period:g} hours at the network's static demand."
        )
    hours = np.full((periods, 1), float(calendar.hours_per_period))
    return Timeline(replace(calendar, periods=periods), hours, chronological=True)


def _from_snapshots(settings: Settings, grid: xr.Dataset, calendar: Calendar, origin: Origin) -> Timeline:
    snapshots = Snapshots.of(grid, calendar, origin)
    if "hours_per_period" not in settings.horizon.model_fields_set and settings.maintenance is None:
        calendar = replace(calendar, hours_per_period=_period_for_own_jobs(grid, snapshots.weight, calendar, origin))
    calendar, pieces = snapshots.cut(calendar, origin)
    factor = np.ones((calendar.periods or 0, 1))
    if settings.demand_profile is not None:
        profile = read_profile(settings.demand_profile, calendar, origin)
        if any(len(rows) > 1 for rows in profile.factors):
            raise InputError(f"{profile.name}: the time series make the blocks, so a period can have only one row")
        factor = np.array(profile.factors)
        origin.notes.append(f"{profile.name} scales every load, on top of the time series.")
    blocks = make_blocks(grid, snapshots, pieces, factor[:, 0], settings.horizon.blocks, origin)
    if not blocks.exact and "blocks" not in settings.horizon.model_fields_set:
        origin.notes.append(
            f"The snapshots of each {calendar.period_word} are averaged into {settings.horizon.blocks} load blocks, "
            "which tends to understate costs. Raise horizon.blocks, or set it to 'all'."
        )
    return Timeline(calendar, blocks.hours, factor, blocks.chronological, blocks)


def _period_for_own_jobs(grid: xr.Dataset, hours: Floats, calendar: Calendar, origin: Origin) -> float:
    """PyPSA schedules maintenance by snapshot. So does pgm for a short series; for a long one, by day or week."""
    durations = grid["own_job_hours"].values
    if not durations.size or calendar.periods is not None:
        return calendar.hours_per_period
    if hours.size <= MOST_PERIODS_BY_DEFAULT and np.allclose(hours, hours[0]) and hours[0] > 0:
        length = float(hours[0])
    else:
        length = 24 if (durations % 168).any() and hours.sum() <= 24 * MOST_PERIODS_BY_DEFAULT else 168
    if length != 168:
        origin.notes.append(
            f"A period is {length:g} h, to suit the network's maintenance; see horizon.hours_per_period."
        )
    return length


def _from_profile(settings: Settings, calendar: Calendar, origin: Origin) -> Timeline:
    profile, blocks = read_profile(settings.demand_profile, calendar, origin), settings.horizon.blocks
    length = profile.period_length(settings.horizon, origin.notes)
    hours = [
        given or [length / len(rows)] * len(rows) for given, rows in zip(profile.hours, profile.factors, strict=True)
    ]
    if "blocks" in settings.horizon.model_fields_set and blocks not in ("all", max(map(len, hours))):
        origin.notes.append(f"horizon.blocks is not used: the rows of {profile.name} are the blocks.")
    # Less than a tenth short is a month of 28 days, or rounding.
    short = sum(hours[-1]) if sum(hours[-1]) < 0.9 * length else None
    calendar = replace(calendar, periods=len(hours), hours_per_period=length, last_period_hours=short)
    in_order = blocks == "all" or max(map(len, hours)) == 1
    return Timeline(calendar, padded(hours, 0), padded(profile.factors), chronological=in_order)
