"""The sheets of a workbook that holds a network, without the cells that Excel could not work out."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from pgm.errors import InputError

Rows = list[list[Any]]


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets]


def read_sheets(path: Path, names: Iterable[str]) -> dict[str, Rows]:
    """The values of each sheet, with None for an empty cell. The tools would take a failed formula for one."""
    sheets = {}
    with _opened(path) as values, _opened(path, data_only=False) as formulas:
        for name in names:
            rows = _cells(values[name])
            for cell in (cell for row in rows for cell in row if cell.data_type == "e"):
                raise InputError(f"{path}: sheet {name}, cell {cell.coordinate}: it holds the error {cell.value}")
            # A formula whose result is an empty text has the type "str".
            if any(cell.value is None for row in rows for cell in row):
                for row, written in zip(rows, _cells(formulas[name]), strict=True):
                    for cell, formula in zip(row, written, strict=True):
                        if formula.data_type == "f" and cell.value is None and cell.data_type != "str":
                            raise InputError(
                                f"{path}: sheet {name}, cell {formula.coordinate}: its formula was never calculated; "
                                "open the workbook in a spreadsheet program and save it"
                            )
            sheets[name] = [[None if cell.value == "" else cell.value for cell in row] for row in rows]
    return sheets


def _opened(path: Path, data_only: bool = True) -> Any:
    import openpyxl

    return closing(openpyxl.load_workbook(path, read_only=True, data_only=data_only))


def _cells(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    return list(sheet.rows)
