"""Reading a sheet's cells as its columns' kinds. The whole sheet settles what one cell leaves ambiguous."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from typing import Any

from pgm.study import dates
from pgm.study.calendar import Calendar, is_period_number
from pgm.study.columns import Column
from pgm.study.names import Names, read_name
from pgm.study.numbers import check_range, decimal_marks, has_two_readings, read_number, read_whole_number
from pgm.study.sheets import Sheet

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

    def read(self, column: Column, cell: Any) -> Any:
        """The value of a cell that is not empty; a ValueError says what is wrong with it."""
        if column.kind in _NUMERIC:
            read = read_whole_number if column.kind == "whole number" else read_number
            number = read(cell, self._decimal_mark_of(column, cell))
            check_range(number, column.least, column.most, above=column.above)
            return number
        if column.kind == "name":
            return self.names[column.name].find(cell) if column.name in self.names else read_name(cell)
        if column.kind == "time":
            return self._time(cell)
        return self.calendar.period(cell, self.day_first, last=column.kind == "last period")

    def _time(self, cell: Any) -> datetime | int:
        with suppress(ValueError):
            return dates.read_date(cell, self.day_first)
        return read_whole_number(cell) if is_period_number(cell) else dates.read_date(cell, self.day_first)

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
        if thousands and all(thousands in cell and cell.rstrip(" $€£¥").endswith("00") for cell in unsettled):
            mark = "." if thousands == "," else ","
            example = f"{unsettled[0]} is {read_number(unsettled[0], mark):.0f}"
            self.notes.append(f"{self.sheet.name}: '{thousands}' is read as a thousands separator, so {example}.")
            return mark
        return None
