"""The periods that a row of `energy` or `reservoirs` is for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pgm.study.reading.calendar import Calendar, Moment
from pgm.study.tables.reader import Table


@dataclass(frozen=True)
class Window:
    first: int
    last: int
    share: float = 1.0
    """The hours of these periods, as a share of the time that the row names."""

    @property
    def periods(self) -> slice:
        return slice(self.first - 1, self.last)


def is_dated(row: Mapping[str, Any]) -> bool:
    return any(row[column] is not None for column in ("period", "start", "end"))


@dataclass
class WindowReader:
    """Dates go to the nearest boundary between periods, so that rows for one month after another never overlap."""

    table: Table
    calendar: Calendar
    _moved: list[tuple[int, Window]] = field(default_factory=list)

    def read(self, number: int, row: Mapping[str, Any]) -> Window | None:
        """None for a row with a fault. A row that names no time is for the whole horizon."""
        calendar, periods = self.calendar, self.calendar.periods or 1
        if row["period"] is not None:
            if row["start"] is not None or row["end"] is not None:
                return self._fault(number, "period", "give either `period`, or `start` and `end`")
            return Window(row["period"], row["period"])
        start, end = row["start"] or Moment.of_period(1), row["end"] or Moment.of_period(periods)
        for column, moment in (("start", start), ("end", end)):
            try:
                calendar.check_window(moment, last=column == "end")
            except ValueError as error:
                return self._fault(number, column, str(error))
        opens, closes = start.opens, end.closes if end.dated else min(end.closes, calendar.reach)
        if closes <= opens:
            return self._fault(number, "end", f"{end.text} comes before start, {start.text}")
        first, last = self._nearest(opens) + 1, self._nearest(closes)
        if first > last:
            problem = f"{start.text} to {end.text} covers the middle of no {calendar.period_word}"
            return self._fault(number, "end", f"{problem}; lengthen it, or lower horizon.hours_per_period")
        edges = first - 1, min(last, calendar.reach)
        if math.isclose(edges[0], opens) and math.isclose(edges[1], closes):
            return Window(first, last)
        self._moved.append((number, Window(first, last, (edges[1] - edges[0]) / (closes - opens))))
        return self._moved[-1][1]

    def notes(self) -> list[str]:
        return [
            f"{self.table.name}: dates go to the nearest whole {self.calendar.period_word}s of the horizon, and MWh "
            f"over them change in proportion. Row {number} is for {self.calendar.describe(window.first, window.last)}, "
            f"which is {100 * window.share:.3g} % of its time. A lower horizon.hours_per_period fits dates better."
            for number, window in self._moved[:1]
        ]

    def _nearest(self, position: float) -> int:
        periods = self.calendar.periods or 1
        if position >= (periods - 1 + self.calendar.reach) / 2:
            return periods
        return max(0, min(math.floor(position + 0.5), periods - 1))

    def _fault(self, number: int, column: str, problem: str) -> Window | None:
        self.table.fault(number, column, problem)
        return None
