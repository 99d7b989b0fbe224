"""Telling the user what whole periods have made of their hours and dates."""

from dataclasses import dataclass, field

from pgm.study.reading.calendar import Calendar, Moment
from pgm.words import amount, counted, plural

MOST_TOLD = 8
LAST_MINUTE = 1.001 / 60
"""In hours. An end at 23:59 means midnight."""
NOTICEABLE = 0.1
"""A change by this share of the length is worth shorter periods."""


def time_in_words(hours: float) -> str:
    """'36 hours', '5.5 days' or '3 weeks'."""
    hours = round(hours, 6)
    word, size = (
        ("week", 168) if hours and not hours % 168 else ("day", 24) if hours > 48 or hours == 24 else ("hour", 1)
    )
    return f"{amount(hours / size)} {plural(word, 1 if hours == size else 2)}"


@dataclass
class Roundings:
    """The roundings of one table or key, for one note."""

    calendar: Calendar
    _changes: dict[str, float] = field(default_factory=dict)
    """Each in words, with its size in periods."""
    _matters: bool = False

    def add(
        self, what: str, becomes: str, change: float, length: float, ways: tuple[str, str] = ("longer", "shorter")
    ) -> None:
        """`change` and `length` are in periods. `ways` has the words for a change upwards and downwards."""
        if abs(change) * self.calendar.hours_per_period > LAST_MINUTE:
            by = time_in_words(abs(change) * self.calendar.hours_per_period)
            self._changes[f"{what} becomes {becomes}, {by} {ways[1] if change < 0 else ways[0]}"] = abs(change)
            self._matters |= bool(abs(change) >= NOTICEABLE * length)

    def length(self, what: str, hours: float, periods: int) -> int:
        exact = self.calendar.in_periods(hours)
        self.add(
            f"{what}, {time_in_words(hours)},", counted(periods, self.calendar.period_word), periods - exact, exact
        )
        return periods

    def span(self, what: str, opens: float, closes: float, first: int, last: int) -> None:
        """Only the part within the horizon is compared."""
        reach = self.calendar.reach
        exact = min(closes, reach) - max(opens, 0)
        self.add(what, self.calendar.describe(first, last), min(last, reach) - (first - 1) - exact, exact)

    def window(self, what: str, start: Moment | None, end: Moment | None) -> tuple[int, int]:
        """The periods of the horizon that a window touches."""
        periods = self.calendar.periods or 1
        first, last = max(start.first, 1) if start else 1, min(end.last, periods) if end else periods
        if end and end.opens == end.closes == first - 1:  # an instant that opens a period lies in it
            last = first
        if first <= last:
            given = f"{start.text if start else 'the start'} to {end.text if end else 'the end'}"
            self.span(f"{what}, {given},", start.opens if start else 0, end.closes if end else last, first, last)
        return first, last

    def notes(self, where: str) -> list[str]:
        if not self._changes:
            return []
        told = sorted(self._changes, key=lambda change: -self._changes[change])
        length = self.calendar.hours_per_period
        if rest := told[MOST_TOLD:]:
            told[MOST_TOLD:] = [
                f"{len(rest):,} more change by at most {time_in_words(self._changes[rest[0]] * length)}"
            ]
        shorter = "24" if length > 24 else f"less than {length:g}"
        offer = f" Shorter periods would fit better: set horizon.hours_per_period to {shorter}." * self._matters
        return [f"{where}: times are rounded to whole {self.calendar.period_word}s: {'; '.join(told)}.{offer}"]
