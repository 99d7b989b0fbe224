"""Reading a sheet's cells as its columns' kinds. The whole sheet settles what one cell leaves ambiguous."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, time
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from pgm.formulas import unescaped
from pgm.study.faults import MOST_FAULTS
from pgm.study.reading import dates
from pgm.study.reading.calendar import Calendar, is_period_number
from pgm.study.reading.names import Names, read_name
from pgm.study.reading.numbers import check_range, decimal_marks, has_two_readings, read_number, read_whole_number
from pgm.study.tables.columns import Column
from pgm.study.tables.sheets import Sheet

Problem = tuple[int, str, str]
"""The position of a row, the name of a column, and what is wrong there."""

_NUMERIC = ("number", "share", "whole number")
_DATED = ("period", "last period", "time")


class CellReader:
    def __init__(
        self,
        sheet: Sheet,
        cells: Mapping[Column, Sequence[Any]],
        names: Mapping[str, Names],
        calendar: Calendar,
        notes: list[str],
    ) -> None:
        self.sheet, self.cells, self.names, self.calendar, self.notes = sheet, cells, names, calendar, notes

    def read_column(self, column: Column, problems: list[Problem]) -> list[Any]:
        """The column's values, with None for a cell that is empty or has a problem."""
        if column.kind in ("number", "share") and (numbers := self._plain_numbers(column)):
            return numbers
        values: list[Any] = []
        read_text = cache(partial(self._read, column))  # long tables repeat their names and periods
        for index, cell in enumerate(self.cells[column]):
            values.append(None)
            try:
                if len(problems) <= MOST_FAULTS:
                    values[-1] = read_text(cell) if isinstance(cell, str) else self._read(column, cell)
            except ValueError as error:
                problems.append((index, column.name, str(error)))
        return values

    def _plain_numbers(self, column: Column) -> list[float] | None:
        """The quick way for a long column in which no cell needs a closer look."""
        cells = self.cells[column]
        if len(cells) < 100:
            return None
        with suppress(ValueError, OverflowError):
            if set(map(type, cells)) <= {int, float}:
                numbers = np.array(cells, float)
            elif (mark := self.decimal_mark) and re.fullmatch(f"[-+0-9 {mark}]*", text := " ".join(map(str, cells))):
                numbers = np.array(text.replace(mark, ".").split(" "), float).reshape(len(cells))
            else:
                return None
            for extreme in (numbers.min(), numbers.max()):
                self._read(column, extreme)
            return list(numbers.tolist())
        return None

    def _read(self, column: Column, cell: Any) -> Any:
        if cell is None:
            if column.default is None:
                raise ValueError("the value is missing (empty or NaN)")
            return None
        if column.kind in _NUMERIC:
            read = read_whole_number if column.kind == "whole number" else read_number
            number = read(cell, self._decimal_mark_of(column, cell))
            check_range(number, column.least, column.most, above=column.above)
            return number
        if column.kind == "name":
            return self._name(column, read_name(cell))
        if column.kind == "time":
            return self._time(column, cell)
        return self.calendar.period(cell, self.day_first, last=column.kind == "last period")

    def _name(self, column: Column, name: str) -> str:
        names, meant = self.names.get(column.name), unescaped(name) if self.sheet.separator else name
        return meant if names is None else names.get(meant) or names.find(name)

    def _time(self, column: Column, cell: Any) -> datetime | time | int:
        if column.name == "date" and (day := dates.date_in_number(cell)):
            return day
        if is_period_number(cell):
            return read_whole_number(cell)
        if isinstance(cell, str) and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell):
            return time(*map(int, cell.split(":")))  # type: ignore[arg-type]
        return cell if isinstance(cell, time) else dates.read_date(cell, self.day_first)

    def _decimal_mark_of(self, column: Column, cell: Any) -> str | None:
        if not has_two_readings(cell):
            return None
        mark = "," if "," in cell else "."
        if column.kind == "share" or (self.sheet.typed and mark == "."):  # no share runs into thousands
            return mark
        return self.decimal_mark

    def _of_kinds(self, kinds: Sequence[str]) -> list[Any]:
        return [cell for column, cells in self.cells.items() if column.kind in kinds for cell in cells]

    @cached_property
    def day_first(self) -> bool | None:
        return dates.day_first(self._of_kinds(_DATED))

    @cached_property
    def decimal_mark(self) -> str | None:
        cells = {cell for cell in self._of_kinds(_NUMERIC) if isinstance(cell, str)}
        if proved := decimal_marks(cells):
            return proved.pop() if len(proved) == 1 else None
        unsettled = sorted(cell for cell in cells if has_two_readings(cell))
        if self.sheet.separator == "," and not any("," in cell for cell in unsettled):
            return "."
        # Spreadsheets separate cells by commas where the decimal mark is a point, and by semicolons where it is a
        # comma. That alone is too weak, but it settles round figures such as 40,000.
        thousands = {",": ",", ";": "."}.get(self.sheet.separator)
        round_figures = [cell for cell in unsettled if cell.rstrip(" $€£¥").endswith("00")]
        if thousands and unsettled and all(thousands in cell and cell in round_figures for cell in unsettled):
            mark = "." if thousands == "," else ","
            example = f"{unsettled[0]} is {read_number(unsettled[0], mark):.0f}"
            self.notes.append(f"{self.sheet.name}: '{thousands}' is read as a thousands separator, so {example}.")
            return mark
        return None
