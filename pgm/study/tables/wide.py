"""A wide table of time series: when each row is, and one column of numbers for each name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgm.arrays import Floats
from pgm.errors import InputError
from pgm.study.faults import Faults, show
from pgm.study.reading.calendar import Calendar
from pgm.study.reading.dates import date_in_number, read_date
from pgm.study.reading.names import Names, read_name
from pgm.study.reading.origin import Origin
from pgm.study.reading.units import unit_named
from pgm.study.tables.columns import SERIES_TIME, Column, heading, plain
from pgm.study.tables.headings import Own
from pgm.study.tables.reader import Table, fill_table, header_place
from pgm.study.tables.sheets import Sheet, read_sheet

_TIME_COLUMNS = {heading(word): column for column in SERIES_TIME for word in (column.name, *column.aliases)}


@dataclass(frozen=True)
class Times:
    hours: Floats
    """That each row stands for."""
    stamps: Any = None
    """A DatetimeIndex; None where the rows have no dates."""


@dataclass(frozen=True)
class SeriesTable:
    name: str
    times: Times
    rows: list[int]
    values: dict[str, Floats]


def in_utc(stamps: Any) -> NDArray[np.datetime64]:
    """As the grid holds snapshots. Times without a zone stay as they are."""
    return np.asarray(stamps.tz_convert(None) if stamps.tz else stamps, "datetime64[ns]")


def read_series(source: Any, key: str, value: Column, names: Names, origin: Origin, calendar: Calendar) -> SeriesTable:
    """`value` says what the numbers may be, and `names` what their headings may be."""

    def header_score(cells: Sequence[Any]) -> float:
        named = any(cell is not None and _name_and_unit(str(cell), names) for cell in cells)
        return any(heading(cell) in _TIME_COLUMNS for cell in cells) * (1 if len(cells) > 1 else 0.1) + named / 2

    sheet = read_sheet(source, ("series", key), origin, header_score, names.position)
    table = Table(sheet.name, Faults())
    found = _columns(sheet, value, names, table.faults, origin.notes)
    fill_table(table, sheet, found, {}, Calendar(), origin.notes)
    table.check()
    origin.currencies |= table.currencies
    clock = {column.name: table.columns.pop(column.name) for column in SERIES_TIME if column in found}
    if not table.numbers or not table.columns:
        raise InputError(f"{table.name}: the table needs rows, and a column for {names.what}")
    if not clock.keys() - {"hours"}:  # only its place says when a row is, so an empty one cannot be passed over
        for number in sorted(set(range(sheet.header[0] + 1, table.numbers[-1])) - set(table.numbers)):
            table.fault(number, next(iter(table.columns)), "the value is missing (empty or NaN)")
        table.check()
    order, times = _times(table, clock, calendar, getattr(getattr(source, "index", None), "tz", None), origin)
    values = {name: np.array(cells, float)[order] for name, cells in table.columns.items()}
    return SeriesTable(table.name, times, [table.numbers[row] for row in order], values)


def _columns(sheet: Sheet, value: Column, names: Names, faults: Faults, notes: list[str]) -> list[Column | None]:
    """The column under each heading. The sheet's headings are rewritten as `_column` gives them."""
    found: list[Column | None] = []
    header = list(sheet.header[1])
    # Without a column of times, one of text might be that.
    timed = any(heading(cell) in _TIME_COLUMNS.keys() - {"hours"} for cell in header)
    for position, cell in enumerate(header):
        try:
            column, header[position] = _column(cell, value, names)
        except ValueError as error:
            column = None
            cells = [row[position] for _, row in sheet.rows if position < len(row) and row[position] is not None]
            if timed and all(type(text) is str and not re.search(r"\d", text) for text in cells):
                notes.append(f"{sheet.name}: the column {show(cell)} holds no numbers and is not used.")
            else:
                faults.add(f"{header_place(sheet)}, column {position + 1}: {error}")
        found.append(column)
    if found and header[0] is None and not set(found) & set(SERIES_TIME[:-1]):
        found[0] = SERIES_TIME[0]
    sheet.header = sheet.header[0], header
    return found


def _column(cell: Any, value: Column, names: Names) -> tuple[Column | None, Any]:
    """The column under a heading, and the heading with its unit in brackets, where `fill_table` looks for it."""
    if cell is None or isinstance(cell, Own):
        return None, cell
    label, unit = _name_and_unit(read_name(cell), names) or ("", "")
    if heading(cell) in _TIME_COLUMNS and (not label or (unit and not unit_named(unit))):
        return _TIME_COLUMNS[heading(cell)], cell
    label = label or names.find(next((name for name, unit in _splits(read_name(cell)) if unit_named(unit)), cell))
    # Only the start of a long heading is searched for brackets.
    return Column(label, value.kind, least=value.least, most=value.most), f"{label[:60]} ({unit})" if unit else label


def _name_and_unit(text: str, names: Names) -> tuple[str, str] | None:
    """A name of the network may itself end in brackets, or in what looks like a unit, so the whole comes first."""
    for name, unit in ((text, ""), *_splits(text)):
        if label := names.get(name) or (plain(name) in ("all", "total") and names.get("all")):
            return label, unit
    return None


def _splits(text: str) -> list[tuple[str, str]]:
    """The ways to read a heading as a name and a unit: `Town (kW)`, `Town_kW`, `Town in kW` or `Wind%`."""
    if bracketed := re.search(r"[(\[]([^()\[\]]{1,30})[)\]]$", text):
        return [(text[: bracketed.start()].strip(), bracketed[1].strip())]
    gaps = re.compile(r"[\s_,/]+|(?=%)").finditer(text, max(1, len(text) - 30))
    parts = ((text[: gap.start()], text[gap.end() :].replace("_", " ")) for gap in gaps)
    return [(name, unit) for name, unit in parts if unit_named(unit)]


def _times(
    table: Table, clock: dict[str, list[Any]], calendar: Calendar, zone: Any, origin: Origin
) -> tuple[Any, Times]:
    """The rows in order of time, and their times."""
    hours, in_place = clock.pop("hours", None), np.arange(len(table.numbers))
    if list(clock) == ["period"]:
        return in_place, Times(_hours_by_period(table, clock["period"], hours, calendar))
    moments = _moments(table, clock)
    if moments is None:
        if hours is None:
            origin.notes.append(f"{table.name} has neither dates nor a column `hours`, so each row is one hour.")
        return in_place, Times(np.ones(len(in_place)) if hours is None else np.array(hours))
    stamps = _on_one_clock(table, moments, calendar.timezone or zone, origin)
    instants = in_utc(stamps)
    order = np.argsort(instants, kind="stable")
    for earlier, row in pairwise(order):
        if instants[earlier] == instants[row]:
            hint = "" if stamps.tz else "; if the clocks changed, set horizon.timezone"
            table.fault(table.numbers[row], "time", f"{moments[row]} is also in row {table.numbers[earlier]}{hint}")
    table.check()
    stamps = stamps[order]
    return order, Times(_steps(table, stamps, origin) if hours is None else np.array(hours)[order], stamps)


def _moments(table: Table, clock: dict[str, list[Any]]) -> list[datetime] | None:
    """Each row's date and time; None where the rows are only counted."""
    steps = next(iter(clock.values()), [])
    if len(clock) == 1 and all(isinstance(step, int) for step in steps):
        if date_in_number(steps[0]):
            table.fault(table.numbers[0], next(iter(clock)), f"{steps[0]} may be a date; write it as 2027-01-04")
        if jumps := [row for row in range(1, len(steps)) if steps[row] != steps[row - 1] + 1]:
            problem = f"{steps[jumps[0]]} follows {steps[jumps[0] - 1]}; steps must count up by one"
            table.fault(table.numbers[jumps[0]], next(iter(clock)), problem)
        table.check()
        return None
    counted = clock.get("hour") or clock.get("period") or [0]
    first_hour = min(min(counted), 1)  # the hours of a day run from 0 to 23, or from 1 to 24
    moments = []
    for number, *cells in zip(table.numbers, *clock.values(), strict=True):
        try:
            moments.append(_moment(dict(zip(clock, cells, strict=True)), first_hour) if clock else datetime.min)
        except (ValueError, OverflowError) as error:
            table.fault(number, "/".join(clock), str(error))
    table.check()
    return moments if clock else None


def _moment(parts: dict[str, Any], first_hour: int) -> datetime:
    if {"year", "month", "day"} <= parts.keys():
        day = read_date(datetime(parts.pop("year"), parts.pop("month"), parts.pop("day")))
    else:
        day = parts.pop("date", None) or parts.pop("time", None)
    if not isinstance(day, datetime) or len(parts) > 1 or parts.keys() & {"year", "month", "day", "date"}:
        raise ValueError("give a date and time, a date with `time` or `hour`, or `year`, `month`, `day` and `hour`")
    name, rest = next(iter(parts.items()), ("time", time()))
    if isinstance(rest, time):
        return datetime.combine(day, rest) if parts else day
    if isinstance(rest, int) and 0 <= rest - first_hour < 24:
        return day + timedelta(hours=rest - first_hour)
    raise ValueError(f"{name} {rest} is not a time or an hour of the day")


def _on_one_clock(table: Table, moments: list[datetime], zone: Any, origin: Origin) -> Any:
    offsets = {moment.utcoffset() for moment in moments}
    if None not in offsets:
        if zone is None and len(offsets) > 1:
            origin.notes.append(
                f"{table.name}: periods follow {moments[0].tzname()} all year; horizon.timezone follows local time."
            )
        return pd.to_datetime(moments, utc=True).tz_convert(zone or moments[0].tzinfo)
    if len(offsets) > 1:
        raise InputError(f"{table.name}, column time: some times have a time zone and others have none")
    stamps = pd.DatetimeIndex(moments)
    if zone is None:
        return stamps
    local = stamps.tz_localize(zone, ambiguous=~stamps.duplicated(), nonexistent="NaT")
    for row in np.flatnonzero(local.isna()):
        table.fault(table.numbers[row], "time", f"{moments[row]} does not exist in {zone}, where the clocks skip it")
    table.check()
    return local


def _steps(table: Table, stamps: Any, origin: Origin) -> Floats:
    """Each row lasts until the next, except before a gap in a regular series."""
    steps = np.diff(in_utc(stamps)) / np.timedelta64(1, "h")
    if not steps.size:
        raise InputError(f"{table.name}: one row does not say how long it lasts; add the column `hours`")
    usual = float(np.median(steps))
    gaps = np.flatnonzero(steps > 1.5 * usual)
    if gaps.size and np.mean(steps == usual) >= 0.9:
        origin.notes.append(
            f"{table.name}: {(steps[gaps] - usual).sum():g} hours are missing, "
            f"the first after {stamps[gaps[0]]:%Y-%m-%d %H:%M}."
        )
        steps[gaps] = usual
    return np.append(steps, steps[-1])


def _hours_by_period(table: Table, periods: list[int], hours: list[float] | None, calendar: Calendar) -> Floats:
    for number, period, previous in zip(table.numbers, periods, [0, *periods], strict=False):
        if period < 1 or period - previous not in (0, 1):
            table.fault(number, "period", f"{period} follows {previous}; periods must count up from 1")
    table.check()
    if hours is None:
        return np.asarray(calendar.hours_per_period / np.bincount(periods)[periods])
    for period, total in enumerate(np.bincount(periods, hours)[1:-1], 1):
        if not np.isclose(total, calendar.hours_per_period):
            problem = f"period {period} adds up to {total:g} hours, not {calendar.hours_per_period:g}"
            table.fault(table.numbers[periods.index(period)], "hours", problem)
    table.check()
    return np.array(hours)
