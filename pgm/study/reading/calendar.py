"""Periods and their dates."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pgm.study import limits
from pgm.study.faults import show
from pgm.study.reading.dates import date_in_number, read_date
from pgm.study.reading.numbers import read_whole_number
from pgm.words import period_list

HOUR = timedelta(hours=1)


def is_period_number(cell: object) -> bool:
    return isinstance(cell, Real) or bool(isinstance(cell, str) and re.fullmatch(r"[+-]?\d+([.,]\d*)?", cell.strip()))


def _snapped(position: float) -> float:
    return round(position) if abs(position - round(position)) < 1e-9 else position


@dataclass(frozen=True)
class Moment:
    """The period, day or instant that a cell names, measured in periods from the start of the horizon."""

    opens: float
    closes: float
    text: str
    dated: bool = False

    @classmethod
    def of_period(cls, period: int) -> "Moment":
        return cls(period - 1, period, f"period {period}")

    @property
    def first(self) -> int:
        """Its period as a start."""
        return math.floor(self.opens) + 1

    @property
    def last(self) -> int:
        """Its period as an end. What ends at midnight takes nothing of the next day."""
        return math.ceil(self.closes)


@dataclass(frozen=True)
class Calendar:
    """Periods follow the wall clock, so a week with a change of clocks has 167 or 169 hours."""

    hours_per_period: float = 168
    start: datetime | None = None
    periods: int | None = None
    """None until the profile has been read."""
    timezone: Any = None
    last_period_hours: float | None = None
    """Set when the last period is short."""

    @property
    def period_word(self) -> str:
        return {168.0: "week", 24.0: "day"}.get(self.hours_per_period, "period")

    def wall_clock(self, moment: datetime) -> datetime:
        if moment.tzinfo is not None and self.timezone is not None:
            moment = pd.Timestamp(moment).tz_convert(self.timezone).to_pydatetime()
        return moment.replace(tzinfo=None)

    @property
    def reach(self) -> float:
        """The end of the horizon, in periods from its start."""
        if self.periods is None:
            return math.inf
        return self.periods - 1 + (self.last_period_hours or self.hours_per_period) / self.hours_per_period

    def in_periods(self, hours: float) -> float:
        return _snapped(hours / self.hours_per_period)

    def moment(self, cell: Any, day_first: bool | None = None, *, timed: bool = False) -> Moment:
        """What a cell names, inside the horizon or not. `timed` says that a date at midnight is not a whole day."""
        if is_period_number(cell) and not (self.start and date_in_number(cell)):
            return Moment.of_period(read_whole_number(cell, "," if "," in str(cell) else "."))
        written = cell if isinstance(cell, str) else ""
        if isinstance(cell, str) and not re.search(r"\d", cell):
            raise ValueError(f"{show(cell)} is neither a period nor a date")
        if isinstance(cell, time) or re.fullmatch(r"\d\d?:\d\d(:\d\d)?", written):
            raise ValueError(f"{show(cell)} is a time without a date; write both in one cell, as 2027-01-04 07:00")
        at = self.wall_clock(read_date(cell, day_first))
        if self.start is None:
            raise ValueError(f"{show(cell)} is a date, but the study has none: set horizon.start")
        may_be_midnight = timed and isinstance(date_in_number(cell) or cell, datetime)
        whole_day = at.time() == time() and ":" not in written and not may_be_midnight
        hours = 168 if re.fullmatch(r"\d{4}-?W\d\d", written) else 24 * whole_day
        since = (at - self.start) / HOUR
        text = written if hours == 168 else f"{at:%Y-%m-%d}" if whole_day else f"{at:%Y-%m-%d %H:%M}"
        return Moment(self.in_periods(since), self.in_periods(since + hours), text, dated=True)

    def period_of(self, moment: Moment) -> int:
        """The period of the horizon in which it lies."""
        # A day that the horizon covers only in part still lies in it.
        period = max(moment.first, min(moment.last, 1))
        if self.periods is None and period > limits.PERIODS.most:
            raise ValueError(f"{moment.text.removeprefix('period ')} is {limits.PERIODS}")
        if not 1 <= period <= (self.periods or period):
            raise ValueError(self.outside(moment))
        return period

    def check_window(self, moment: Moment, *, last: bool) -> None:
        """A window by dates may open before the horizon or close after it, but must have a part in it."""
        before, after = moment.closes <= 0, moment.opens >= self.reach
        if (before if last else after) or (not moment.dated and (before or after)):
            raise ValueError(self.outside(moment))

    def outside(self, moment: Moment) -> str:
        return f"{moment.text.removeprefix('period ')} is outside the horizon ({self._extent()})"

    def describe(self, first: int, last: int) -> str:
        """'weeks 14-15 (2027-04-05 to 2027-04-18)'."""
        numbers = period_list(range(first, last + 1), self.period_word)
        if self.start is None:
            return numbers
        opens, closes = (self.start + HOUR * self.hours_per_period * min(at, self.reach) for at in (first - 1, last))
        if opens.time() == closes.time() == time():
            return f"{numbers} ({opens:%Y-%m-%d} to {closes - HOUR:%Y-%m-%d})"
        return f"{numbers} ({opens:%Y-%m-%d %H:%M} to {closes:%Y-%m-%d %H:%M})"

    def _extent(self) -> str:
        if self.periods is None:
            return "periods count from 1" + (f", on {self.start:%Y-%m-%d}" if self.start else "")
        days = self.dates()
        dated = f", {days[0][0].astype('datetime64[D]')} to {days[1][-1].astype('datetime64[D]')}" if days else ""
        return f"periods 1 to {self.periods}{dated}"

    def dates(self) -> tuple[Any, Any] | None:
        """The first and the last day of each period; the first and the last hour, where a period is not whole days."""
        if self.start is None or self.periods is None:
            return None
        edges = np.arange(self.periods + 1, dtype=float) * self.hours_per_period
        if self.last_period_hours is not None:
            edges[-1] = edges[-2] + self.last_period_hours
        moments = np.datetime64(self.start, "s") + np.round(edges * 3600).astype("timedelta64[s]")
        precision = "D" if self.hours_per_period % 24 == 0 else "h" if self.hours_per_period % 1 == 0 else "m"
        ends = (moments[1:] - np.timedelta64(1, "s")).astype(f"datetime64[{precision}]")
        return moments[:-1], ends.astype("datetime64[s]")
