"""Dates as people type them: ISO, day or month first, and with the month's name in several languages."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from numbers import Real

import numpy as np

from pgm.study.faults import show

# English, German, French, Spanish, Italian, Portuguese, Dutch, Nordic and Polish, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari stycznia",
    "february februar fevrier febrero febbraio fevereiro februari lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maggio maio mei maja",
    "june juni juin junio giugno junho czerwca",
    "july juli juillet julio luglio julho lipca",
    "august aout agosto augustus augusti sierpnia",
    "september septembre septiembre settembre setembro wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernika",
    "november novembre noviembre novembro listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudnia",
)
_CLOCK = re.compile(
    r"(?:T|,?\s)(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s?([ap]\.?m\.?)?\s?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$", re.I
)
_YEAR_FIRST = re.compile(r"(\d{4})\s?[-/.年년]\s?(\d{1,2})\s?[-/.月월]\s?(\d{1,2})[.日일]?")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])\s?(\d{1,2})\2\s?(\d{4}|\d\d)\.?")
_WEEKDAY = re.compile(r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?|[a-z]+\.?,)\s")
_YEARS = range(1900, 2200)


def day_first(cells: Iterable[object]) -> bool | None:
    """Whether these cells prove that the day comes before the month; None if they prove neither, or both."""
    proved = set()
    for cell in cells:
        match = _YEAR_LAST.match(cell) if isinstance(cell, str) else None
        if match and match[2] != "." and (int(match[1]) > 12) != (int(match[3]) > 12):
            proved.add(int(match[1]) > 12)
    return proved.pop() if len(proved) == 1 else None


def read_date(cell: object, day_comes_first: bool | None = None) -> datetime:
    """A date, or a date and time. `day_comes_first` settles cells such as 03/04/2027; without it they are refused."""
    moment = None
    cell = date_in_number(cell) or cell
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[s]").item()
    if isinstance(cell, date):
        moment = datetime.fromisoformat(cell.isoformat()) if cell == cell else None  # NaT differs from itself
    elif isinstance(cell, str) and len(cell) < 80:
        moment = _from_text(" ".join(cell.split()), day_comes_first)
    if moment is None:
        raise ValueError(f"{show(cell)} is not a date; write it as 2027-01-04")
    if moment.year not in _YEARS:
        raise ValueError(f"{show(cell)} is not between the years {_YEARS[0]} and {_YEARS[-1]}")
    return moment


def date_in_number(cell: object) -> datetime | None:
    """The date in 20270104, or in 46391, which is how a spreadsheet holds it. No period has such a number."""
    text = str(cell) if isinstance(cell, str | Real) else ""
    with suppress(ValueError):
        if re.fullmatch(r"(19|2[01])\d{6}", text):
            return datetime.fromisoformat(text)
        if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
            return datetime(1899, 12, 30) + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    return None


def _from_text(text: str, day_comes_first: bool | None) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    if midnight := re.search(r"(?<=[T ])24(?=:00(?!:(?!00)))", text):
        day = _from_text(f"{text[: midnight.start()]}00{text[midnight.end() :]}", day_comes_first)
        return day + timedelta(days=1) if day and day.year in _YEARS else day
    clock = _CLOCK.search(text)
    parts = _year_month_day(text[: clock.start()] if clock else text, day_comes_first)
    if parts is None:
        return None
    try:
        return datetime.combine(date(*parts), _time_of_day(clock) if clock else time())
    except ValueError:
        return None


def _time_of_day(clock: re.Match[str]) -> time:
    hour, minute, second, half_day, zone = clock.groups("")
    hours = int(hour) % 12 + 12 * (half_day[0] in "pP") if half_day else int(hour)
    return time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}{'Z' if zone.isalpha() else zone}")


def _year_month_day(text: str, day_comes_first: bool | None) -> tuple[int, int, int] | None:
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3])
    match = _YEAR_LAST.fullmatch(text)
    if not match:
        return _with_month_name(text)
    first, second, year = int(match[1]), int(match[3]), _full_year(match[4])
    # No country that writes dates with dots puts the month first.
    if match[2] == "." or first > 12 or first == second:
        return year, second, first
    if second <= 12 and day_comes_first is None:
        raise ValueError(
            f"{show(text)} is ambiguous: write {year}-{second:02}-{first:02} if the day comes first, "
            f"or {year}-{first:02}-{second:02} if the month does"
        )
    return (year, second, first) if second <= 12 and day_comes_first else (year, first, second)


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    plain = _WEEKDAY.sub("", plain)
    words = [word for word in re.findall("[a-z]+", plain) if word not in ("st", "nd", "rd", "th", "of", "de", "er")]
    numbers = re.findall(r"\d+", plain)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return None
    months = [month for month, names in enumerate(_MONTHS, 1) if f" {words[0]}" in f" {names}"]
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return (_full_year(year), months[0], int(day)) if len(months) == 1 and len(day) <= 2 else None


def _full_year(digits: str) -> int:
    return int(digits) + 2000 * (len(digits) == 2)
