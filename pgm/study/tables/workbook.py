"""The cells of an Excel workbook, as the user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

from pgm.errors import InputError
from pgm.study import limits

Rows = TypeVar("Rows")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", _OLD_WORKBOOK))


def read_workbook(
    content: bytes, name: str, keep: Callable[[Iterator[tuple[int, Sequence[Any]]]], Rows]
) -> dict[str, Rows]:
    """What `keep` makes of the numbered rows of each sheet."""
    import openpyxl

    if content.startswith(_OLD_WORKBOOK):
        raise InputError(f"{name}: an Excel 97 workbook, or one with a password; save it as a plain .xlsx or CSV file")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        limits.TABLE_BYTES.check(sum(member.file_size for member in archive.infolist()), name)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles and extensions, not values
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: keep(_rows(sheet, archive.read(sheet._worksheet_path))) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip, XML and workbook layers
        raise InputError(f"{name}: not a readable Excel workbook (.xlsx): {error}") from None
    if not sheets:
        raise InputError(f"{name}: the workbook has no sheets")
    return sheets


def _rows(sheet: Any, xml: bytes) -> Iterator[tuple[int, Sequence[Any]]]:
    """openpyxl's streaming reader shows merged cells and uncalculated formulas as empty, so the XML is asked."""
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    merged, uncalculated = _merged_downwards(xml), _uncalculated(xml)
    running: dict[int, tuple[int, Any]] = {}  # by column: the merged cell's last row, and its value
    for number, row in enumerate(sheet.rows, 1):
        cells = [_shown(cell) for cell in row]
        running = {column: run for column, run in running.items() if run[0] >= number}
        filled = {column: value for column, (_, value) in running.items()}
        filled |= dict.fromkeys(uncalculated.get(number, ()), "a formula that was never calculated")
        cells += [None] * (max([-1, *filled, *merged.get(number, ())]) + 1 - len(cells))
        for column, value in filled.items():
            cells[column] = value
        running |= {column: (last, cells[column]) for column, last in merged.get(number, {}).items()}
        yield number, cells


def _column_position(letters: bytes) -> int:
    return reduce(lambda position, letter: position * 26 + letter - ord("A") + 1, letters, 0) - 1


def _merged_downwards(xml: bytes) -> dict[int, dict[int, int]]:
    """By first row and column, the last row."""
    merged: dict[int, dict[int, int]] = {}
    for column, first, last in re.findall(rb'mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"', xml):
        merged.setdefault(int(first), {})[_column_position(column)] = int(last)
    return merged


def _uncalculated(xml: bytes) -> dict[int, list[int]]:
    """By row, the columns with a formula but no value."""
    found: dict[int, list[int]] = {}
    formula = rb'<c r="([A-Z]{1,3})(\d+)"([^<>]*)><f(?:[^<>]*/>|[^<>]*>[^<>]*</f>)(?:<v ?/>|<v></v>)?</c>'
    for column, row, attributes in re.findall(formula, xml):
        if b't="str"' not in attributes:  # which has the value ""
            found.setdefault(int(row), []).append(_column_position(column))
    return found


def _shown(cell: Any) -> Any:
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return f"{cell.value:0{len(cell.number_format)}}"  # a name such as 007
    return cell.value
