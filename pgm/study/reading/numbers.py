"""Numbers as people type them: decimal commas, thousands separators and percentages."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

from pgm.study.faults import show
from pgm.study.limits import LARGEST_NUMBER, LARGEST_WHOLE_NUMBER

_SPACING = "\\s_'\u2019"


def _form(decimal_mark: str, separator: str) -> re.Pattern[str]:
    fraction = rf"(?:[{decimal_mark}]\d*)?"
    plain = rf"(?:\d+{fraction}|[{decimal_mark}]\d+)(?:[eE][+-]?\d{{1,3}})?"
    # Groups of two before the last are Indian: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{_SPACING}{separator}])(?:\d{{2,3}}(?P=by))*\d{{3}}{fraction}"
    return re.compile(f"[+-]?(?:{plain}|{grouped})")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SEPARATORS = {mark: re.compile(f"[{_SPACING}{other}]") for mark, other in (".,", ",.")}
_ALL_DIGITS_ALIKE = str.maketrans("23456789", "11111111")
_CURRENCY = re.compile(r"^([+-]?)[$€£¥]\s*|\s*[$€£¥]$")
_WITH_UNIT = re.compile(
    rf"([(+\u2212-]?)([^\d\s.,(+\u2212-]*)\s?([+\u2212-]?[.,]?\d(?:[\d.,]|[{_SPACING}](?=\d))*(?:[eE][+-]?\d+)?)"
    r"\s*([^\d()]*)(\)?)"
)


def split_unit(text: str) -> tuple[str, str]:
    """The number in a cell, and what stands round it: "3" and "weeks", or "40" and "$k"."""
    match = _WITH_UNIT.fullmatch(text) if len(text) <= 100 else None
    return (match[1] + match[3] + match[5], (match[2] + match[4]).strip()) if match else (text, "")


def _bare(text: str) -> str:
    """Without a percent or currency sign, and with a plain minus, which accountants write as brackets."""
    if len(text) > 100:
        return ""
    text = "-" + text[1:-1] if text[:1] + text[-1:] == "()" else text.replace("\u2212", "-")
    return _CURRENCY.sub(r"\1", text.removesuffix("%").strip())


def has_two_readings(cell: object) -> bool:
    """Whether the cell's one mark could be a decimal mark or a thousands separator."""
    return isinstance(cell, str) and bool(_TWO_READINGS.fullmatch(_bare(split_unit(cell)[0])))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    shapes = set("\0".join(cells).translate(_ALL_DIGITS_ALIKE).split("\0"))
    numbers = (_bare(split_unit(shape)[0]) for shape in shapes)
    fitting = ([mark for mark, form in _FORMS.items() if form.fullmatch(number)] for number in numbers)
    return {marks[0] for marks in fitting if len(marks) == 1}


def read_number(cell: object, decimal_mark: str | None = None) -> float:
    """A finite number. `decimal_mark` settles cells such as 1,234; without it they are refused."""
    if isinstance(cell, str):
        number = _from_text(cell.strip(), decimal_mark)
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        number = math.inf if isinstance(cell, int) and abs(cell) > LARGEST_NUMBER else float(cell)
    else:
        number = math.nan
    if math.isnan(number):
        raise ValueError(f"{show(cell)} is not a number")
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"{show(cell)} is past the limit of {LARGEST_NUMBER:g} for a number")
    return number


def read_whole_number(cell: object, decimal_mark: str | None = None) -> int:
    number = read_number(cell, decimal_mark)
    if abs(number - round(number)) > 1e-9 or (isinstance(cell, str) and "%" in cell):
        raise ValueError(f"{show(cell)} is not a whole number")
    if abs(number) > LARGEST_WHOLE_NUMBER:
        raise ValueError(f"{show(cell)} is past the limit of {LARGEST_WHOLE_NUMBER:,} for a whole number")
    return round(number)


def _from_text(text: str, decimal_mark: str | None) -> float:
    bare = _bare(text)
    readings = {
        mark: _SEPARATORS[mark].sub("", bare).replace(mark, ".")
        for mark, form in _FORMS.items()
        if form.fullmatch(bare)
    }
    if not readings:
        return math.nan
    if decimal_mark in readings:
        plain = readings[decimal_mark]
    elif len(set(readings.values())) == 1:
        plain = next(iter(readings.values()))
    else:
        small, large = sorted(readings.values(), key=lambda reading: abs(float(reading)))
        raise ValueError(
            f"{show(text)} is ambiguous: write {large} if it has a thousands separator, or {small}0 if a decimal mark"
        )
    # Through Decimal, 86.2% is exactly the float 0.862.
    return float(Decimal(plain).scaleb(-2)) if text.endswith("%") else float(plain)


def check_range(number: float, least: float | None, most: float | None, *, above: float | None = None) -> None:
    if above is not None and number <= above:
        raise ValueError(f"{number:.12g} must be more than {above:g}")
    if least is not None and number < least:
        raise ValueError(f"{number:.12g} must " + ("not be negative" if least == 0 else f"be at least {least:g}"))
    if most is not None and number > most:
        hint = f"; for a percentage write {number:g}%" if most == 1 and number <= 100 else ""
        raise ValueError(f"{number:.12g} must be at most {most:g}{hint}")
