"""When a row's outage is: from periods, dates or a duration, which must agree, to periods of the horizon."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import time
from typing import Any

from pgm.study.reading.calendar import Calendar, Moment
from pgm.study.reading.rounding import Roundings, time_in_words
from pgm.study.reading.units import Quantity
from pgm.study.tables.cells import Unread
from pgm.study.tables.reader import Table
from pgm.words import counted, listed


@dataclass(frozen=True)
class Span:
    """An outage as it was given, in periods from the start of the horizon. It may reach beyond either end."""

    opens: float
    closes: float | None
    """None where the job's duration decides."""
    dated: bool
    exact: bool
    """Whether it is the user's own times, and not whole periods counted from a start."""

    @property
    def first(self) -> int:
        return math.floor(self.opens) + 1

    @property
    def last(self) -> int:
        return max(math.ceil(self.closes or 0), self.first)


class _RowError(Exception):
    """The column, and what is wrong with it."""


class SpanReader:
    """Reads the columns start, end, start_date, end_date and duration, and gathers what is to be said of them."""

    def __init__(self, table: Table, calendar: Calendar) -> None:
        self.table, self.calendar, self.roundings = table, calendar, Roundings(calendar)
        self._unread: list[str] = []
        self._cut: list[str] = []
        self._outside: list[str] = []

    def read(self, number: int, row: Mapping[str, Any], usual_length: int | None = None) -> Span | None:
        """None if the row has no times, or a fault. `usual_length` ends an outage under way that has no other end."""
        who = f"{row['unit']} (row {number})"
        try:
            start, end = (self._side(row, side) for side in ("start", "end"))
            if start is None and end is None:
                return None
            span = self._span(who, start, end, row["duration"], usual_length)
        except _RowError as error:
            self.table.fault(number, *error.args)
            return None
        if self.is_outside(span):
            self._outside.append(who)
        elif (span.dated or end) and (span.first < 1 or span.last > (self.calendar.periods or 1)):
            self._cut.append(who)
        return span

    def is_outside(self, span: Span) -> bool:
        return span.opens >= self.calendar.reach or (span.first < 1 and (span.closes or 0) <= 0)

    def notes(self) -> list[str]:
        notes = [
            f"a date that cannot be read is not used, since the period is given: {why}" for why in self._unread[:1]
        ]
        if self._cut:
            notes.append(f"the horizon cuts {listed(self._cut)}; the part within it counts, with the job's whole cost")
        if self._outside:
            notes.append(f"outages that lie outside the horizon are left out: {listed(self._outside)}")
        return [*(f"{self.table.name}: {note}." for note in notes), *self.roundings.notes(self.table.name)]

    def _side(self, row: Mapping[str, Any], side: str) -> Moment | None:
        """The start or the end, from its own column and from its date."""
        given: Moment | None = row[side]
        date: Moment | Unread | None = row[f"{side}_date"]
        if given is None and isinstance(date, Unread):
            raise _RowError(f"{side}_date", date.problem)
        if given is None or date is None:
            return given or row[f"{side}_date"]
        readings = self._either_order(date) if isinstance(date, Unread) else [date]
        agreeing = [reading for reading in readings if _agree(given, reading, side)]
        if readings and not agreeing:
            which = given.text if given.dated else self.calendar.describe(given.last, given.last)
            problem = f"{readings[0].text} disagrees with {side}, which is {which}; correct one of them, or empty it"
            raise _RowError(f"{side}_date", problem)
        # Only where periods are whole days does pgm itself write their exact first and last days.
        calendar = self.calendar
        by_days = calendar.start and calendar.start.time() == time() and not calendar.hours_per_period % 24
        for reading in agreeing if by_days else ():
            if given.opens < (reading.opens if side == "start" else reading.closes) < min(given.closes, calendar.reach):
                return reading
        return given

    def _either_order(self, date: Unread) -> list[Moment]:
        """A spreadsheet saves pgm's dates again as 03/04/2027, which the period beside it settles."""
        with suppress(ValueError):
            return [self.calendar.moment(date.cell, day_first) for day_first in (True, False)]
        self._unread.append(date.problem)
        return []

    def _span(self, who: str, start: Moment | None, end: Moment | None, length: Any, usual_length: int | None) -> Span:
        calendar = self.calendar
        if start is None and length is None:
            raise _RowError("start", "the value is missing, and there is no duration to count back from the end")
        if start and not start.dated and not 1 <= start.last <= (calendar.periods or 1):
            raise _RowError("start", f"{calendar.outside(start)}; give a date for an outage that starts outside it")
        if start and end and (end.closes < start.opens or end.opens < end.closes == start.opens):
            raise _RowError("end", f"{end.text} comes before start, {start.text}")
        # A day that the horizon covers only in part opens with the horizon.
        opens = None if start is None else 0 if start.opens < 0 < start.closes else start.opens
        if not (start and end) and not isinstance(length, Quantity):
            return self._in_whole_periods(who, start, end, opens, length or usual_length, length is not None)
        if start and end:
            closes, given = self._agreed_end(start, end, length), f"{start.text} to {end.text}"
        elif start:
            closes, given = start.opens + calendar.in_periods(length), f"{time_in_words(length)} from {start.text}"
        else:
            assert end is not None
            closes, given = end.closes, f"{time_in_words(length)} until {end.text}"
        opens = closes - calendar.in_periods(length) if opens is None else opens
        dated = any(side and side.dated for side in (start, end))
        span = Span(round(opens, 9), round(closes, 9), dated, exact=dated or bool(closes % 1 or opens % 1))
        if not self.is_outside(span):
            last = min(span.last, calendar.periods or 1)
            self.roundings.span(f"{who}, {given},", opens, closes, max(span.first, 1), last)
        return span

    def _in_whole_periods(
        self, who: str, start: Moment | None, end: Moment | None, opens: float | None, length: int | None, given: bool
    ) -> Span:
        """One end and a number of periods: the outage moves to the edge of the period in which that end lies."""
        if start and opens is not None:
            first, side, moved = math.floor(opens) + 1, start, math.floor(opens) - opens
        else:
            assert end is not None and length is not None
            first, side, moved = end.last - length + 1, end, end.last - end.closes
        if first < 1 and length is None:
            raise _RowError("end", "the value is missing, which an outage that is already under way needs")
        closes = first - 1 + length if length and (given or first < 1) else None
        span = Span(first - 1, closes, side.dated, exact=False)
        if not self.is_outside(span):
            period = first if start else span.last
            what = f"the {'start' if start else 'end'} of {who}, {side.text},"
            becomes = f"that of {self.calendar.describe(period, period)}"
            self.roundings.add(what, becomes, moved, length or 1, ("later", "earlier"))
        return span

    def _agreed_end(self, start: Moment, end: Moment, length: Any) -> float:
        """The end, if the duration agrees with it."""
        calendar, between = self.calendar, end.closes - start.opens
        touched = max(end.last - start.first + 1, 1)
        if length is None:
            return end.closes
        if not isinstance(length, Quantity):
            agrees, stated = length in (touched, math.ceil(between - 1e-9)), counted(length, calendar.period_word)
        else:
            exact, stated = calendar.in_periods(length), time_in_words(length)
            if end.dated and math.isclose(start.opens + exact, end.opens):
                return end.opens  # the list names the day on which the asset is back
            if start.dated and end.dated:
                # A day leaves the hour open. Between two times, the duration may be rounded to days or hours.
                leeway = start.closes - start.opens + end.closes - end.opens
                rounding = calendar.in_periods(24 if not length % 24 else 1.001)
                agrees = 0 <= round(between - exact, 9) < leeway if leeway else abs(between - exact) < rounding
            else:
                agrees = math.ceil(start.opens + exact - 1e-9) == end.last
                if agrees and not end.dated:
                    return start.opens + exact
        if not agrees:
            apart = time_in_words(between * calendar.hours_per_period)
            problem = f"{stated} disagrees with {start.text} to {end.text}, which is {apart}"
            raise _RowError("duration", f"{problem}; correct one of them, or empty it")
        return end.closes


def _agree(given: Moment, date: Moment, side: str) -> bool:
    opens, closes = max(given.opens, date.opens), min(given.closes, date.closes)
    if given.opens < given.closes and date.opens < date.closes:
        return opens < closes
    return opens <= closes and not (side == "start" and given.opens < given.closes == date.opens)
