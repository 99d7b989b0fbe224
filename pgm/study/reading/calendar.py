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

HOUR = timedelta(hours=1)


def is_period_number(cell: object) -> bool:
    return isinstance(cell, Real) or bool(isinstance(cell, str) and re.fullmatch(r"[+-]?\d+([.,]\d*)?", cell.strip()))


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
    overrun: bool = False
    """Whether an end may lie past the horizon."""

    @property
    def period_word(self) -> str:
        return {168.0: "week", 24.0: "day"}.get(self.hours_per_period, "period")

    def wall_clock(self, moment: datetime) -> datetime:
        if moment.tzinfo is not None and self.timezone is not None:
            moment = pd.Timestamp(moment).tz_convert(self.timezone).to_pydatetime()
        return moment.replace(tzinfo=None)

    def period(self, cell: Any, day_first: bool | None = None, *, last: bool = False) -> int:
        """The period that a cell names, by its number or by a date in it. As an end (`last`), a day counts whole."""
        if is_period_number(cell) and not (self.start and date_in_number(cell)):
            period = read_whole_number(cell, "," if "," in str(cell) else ".")
            named = str(period)
        else:
            period, named = self._period_of_date(cell, day_first, last), show(cell)
        if self.periods is None and period > limits.PERIODS.most:
            raise ValueError(f"{named} is {limits.PERIODS}")
        if period < 1 or (self.periods is not None and period > self.periods and not (last and self.overrun)):
            raise ValueError(f"{named} is outside the horizon ({self._extent()})")
        return period

    def _period_of_date(self, cell: Any, day_first: bool | None, last: bool) -> int:
        if isinstance(cell, str) and not re.search(r"\d", cell):
            raise ValueError(f"{show(cell)} is neither a period nor a date")
        moment = self.wall_clock(read_date(cell, day_first))
        if self.start is None:
            raise ValueError(f"{show(cell)} is a date, but the study has none: set horizon.start")
        whole_day = moment.time() == time() and ":" not in (cell if isinstance(cell, str) else "")
        first, final = (
            math.floor((at - self.start) / HOUR / self.hours_per_period + 1e-9) + 1
            for at in (moment, moment + whole_day * timedelta(days=1, seconds=-1))
        )
        # A day that the horizon covers only in part still lies in it.
        return min(final, max(first, self.periods or final)) if last else max(first, min(final, 1))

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
