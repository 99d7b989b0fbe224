"""The horizon in periods and load blocks, from a demand profile, from time series or from the keys alone."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from pgm.errors import InputError
from pgm.study import columns, limits
from pgm.study.blocks import Blocks, make_blocks, padded
from pgm.study.calendar import Calendar
from pgm.study.data import Floats
from pgm.study.dates import day_first, read_date
from pgm.study.faults import listing
from pgm.study.origin import Origin
from pgm.study.schema import Settings
from pgm.study.snapshots import Snapshots, varies_in_time
from pgm.study.tables import read_table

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
    return _with_short_last_period(timeline, origin)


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
    return Timeline(replace(calendar, periods=periods), hours, chronological=settings.horizon.blocks == "all")


def _from_snapshots(settings: Settings, grid: xr.Dataset, calendar: Calendar, origin: Origin) -> Timeline:
    snapshots = Snapshots.of(grid, calendar.timezone, origin.notes)
    if "hours_per_period" not in settings.horizon.model_fields_set and settings.maintenance is None:
        calendar = replace(calendar, hours_per_period=_period_for_own_jobs(grid, calendar, origin))
    calendar, pieces = snapshots.cut(calendar, origin)
    factor = np.ones((calendar.periods or 0, 1))
    if settings.demand_profile is not None:
        name, factors, _ = _read_profile(settings, calendar, origin)
        if any(len(rows) > 1 for rows in factors):
            raise InputError(f"{name}: the time series make the blocks, so the profile needs just one row a period")
        factor = np.array(factors)
        origin.notes.append(f"{name} scales every load, on top of the time series.")
    blocks = make_blocks(grid, pieces, factor[:, 0], settings.horizon.blocks, origin)
    return Timeline(calendar, blocks.hours, factor, blocks.chronological, blocks)


def _period_for_own_jobs(grid: xr.Dataset, calendar: Calendar, origin: Origin) -> float:
    """PyPSA schedules maintenance by snapshot. So does pgm for a short series; for a long one, by day or week."""
    hours, durations = grid["snapshot_hours"].values, grid["own_job_hours"].values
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


def _read_profile(settings: Settings, calendar: Calendar, origin: Origin) -> tuple[str, list[Any], list[Any]]:
    """The table's name, and the factors and hours of each period's rows."""
    open_ended = replace(calendar, periods=None)
    table = read_table(settings.demand_profile, "demand_profile", columns.DEMAND_PROFILE, origin, open_ended)
    table.check()
    if not table.numbers:
        raise InputError(f"{table.name}: the profile has no rows")
    last = max(table.columns["period"])
    periods = calendar.periods or last
    factors: list[Any] = [[] for _ in range(periods)]
    hours: list[Any] = [[] for _ in range(periods)]
    for _, row in table:
        if row["period"] <= periods:
            factors[row["period"] - 1].append(row["factor"])
            hours[row["period"] - 1].append(row["hours"])
    if missing := [period for period, rows in enumerate(factors, 1) if not rows]:
        raise InputError(f"{table.name}, column period: no row for period {listing(missing)} of the {periods} periods")
    if last > periods:
        origin.notes.append(f"{table.name} runs to period {last}; its rows after period {periods} are not used.")
    return table.name, factors, hours


def _from_profile(settings: Settings, calendar: Calendar, origin: Origin) -> Timeline:
    name, factors, hours = _read_profile(settings, calendar, origin)
    longest = max(map(len, factors))
    limits.BLOCKS.check(longest, name)
    limits.VALUES.check(longest * len(factors), name)
    if partial := [period for period, rows in enumerate(hours, 1) if None in rows and any(rows)]:
        raise InputError(f"{name}, column hours: period {listing(partial)} has hours on some of its rows only")
    stated = {period: sum(rows) for period, rows in enumerate(hours, 1) if None not in rows}
    length = _period_length(name, stated, len(hours), settings, origin)
    hours = [[length / len(rows)] * len(rows) if None in rows else rows for rows in hours]
    blocks = settings.horizon.blocks
    if "blocks" in settings.horizon.model_fields_set and blocks not in ("all", longest):
        origin.notes.append(f"horizon.blocks is not used: the rows of {name} are the blocks.")
    calendar = replace(calendar, periods=len(factors), hours_per_period=length)
    return Timeline(calendar, padded(hours, 0), padded(factors), chronological=blocks == "all")


def _period_length(name: str, stated: dict[int, float], periods: int, settings: Settings, origin: Origin) -> float:
    """`hours_per_period`, which the profile's hours must add up to, or else may set."""
    length = settings.horizon.hours_per_period
    fixed = "hours_per_period" in settings.horizon.model_fields_set or settings.horizon.start is not None
    if stated and not fixed:
        length = round(
            float(np.median([hours for period, hours in stated.items() if period < periods] or [*stated.values()])), 3
        )
    # One hour's leeway is for a change of clocks; the last period may be short.
    leeway = 1.001 if length >= 24 else length * 1e-3
    odd = {
        period: hours
        for period, hours in stated.items()
        if hours > length + leeway or (hours < length - leeway and (period < periods or periods == 1))
    }
    if odd and fixed:
        raise InputError(
            *(
                f"{name}, column hours: period {period} adds up to {hours:g} hours, "
                f"but horizon.hours_per_period is {length:g}"
                for period, hours in list(odd.items())[:20]
            )
        )
    if odd:
        origin.notes.append(f"{name}: periods differ in length; period {listing(odd)} is not {length:g} hours.")
    return length


def _with_short_last_period(timeline: Timeline, origin: Origin) -> Timeline:
    calendar, totals = timeline.calendar, timeline.hours.sum(axis=1)
    if calendar.start and calendar.start.year + len(totals) * calendar.hours_per_period / 8766 > 2250:
        raise InputError(f"{origin.where('horizon')}: with dates, the horizon must end before the year 2250")
    if calendar.last_period_hours is None and timeline.blocks is None and totals[-1] < 0.9 * calendar.hours_per_period:
        calendar = replace(calendar, last_period_hours=float(totals[-1]))
    return replace(timeline, calendar=calendar)
