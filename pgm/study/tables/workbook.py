"""The cells of an Excel workbook, as the user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time
from functools import reduce
from typing import Any, TypeVar

from pgm.errors import InputError
from pgm.study import limits
from pgm.study.reading.units import Quantity, unit_named

Rows = TypeVar("Rows")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


class Uncalculated(str):
    """Stands in a cell whose formula has no value."""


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
            stale = _awaits_calculation(archive)
            sheets = {
                sheet.title: keep(_rows(sheet, archive.read(sheet._worksheet_path), stale)) for sheet in book.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip, XML and workbook layers
        raise InputError(f"{name}: not a readable Excel workbook (.xlsx): {error}") from None
    if not sheets:
        raise InputError(f"{name}: the workbook has no sheets")
    return sheets


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """XlsxWriter stores 0 for a formula and sets this flag, which a spreadsheet clears once it has calculated."""
    books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', xml) for xml in books)


def _rows(sheet: Any, xml: bytes, stale: bool) -> Iterator[tuple[int, Sequence[Any]]]:
    """openpyxl's streaming reader shows merged cells and uncalculated formulas as empty, so the XML is asked."""
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    merged, uncalculated = _merged_downwards(xml), _uncalculated(xml, stale)
    running: dict[int, tuple[int, Any]] = {}  # by column: the merged cell's last row, and its value
    for number, row in enumerate(sheet.rows, 1):
        cells = [_shown(cell) for cell in row]
        running = {column: run for column, run in running.items() if run[0] >= number}
        filled = {column: value for column, (_, value) in running.items()}
        filled |= dict.fromkeys(uncalculated.get(number, ()), Uncalculated("a formula that was never calculated"))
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


def _uncalculated(xml: bytes, stale: bool) -> dict[int, list[int]]:
    """By row, the columns with a formula but no value, or in a `stale` workbook with 0 in place of one."""
    found: dict[int, list[int]] = {}
    formula = rb"<(?:\w+:)?c ([^<>]*)>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<>]*>[^<>]*<[^<>]*>)\s*(?:<(?:\w+:)?v>([^<>]*))?"
    for attributes, value in re.findall(formula, xml):
        place = re.search(rb'\br="([A-Z]{1,3})(\d+)"', attributes)
        is_text = re.search(rb't="(str|inlineStr)"', attributes)  # whose value may be ""
        if place and ((not value and not is_text) or (stale and value in (b"", b"0"))):
            found.setdefault(int(place[2]), []).append(_column_position(place[1]))
    return found


def _shown(cell: Any) -> Any:
    """A cell's format can hold a name's leading zeros, or a number's unit."""
    if isinstance(cell.value, datetime) and cell.value.time() == time() and "h" not in cell.number_format.lower():
        return cell.value.date()  # a day, not its midnight
    if type(cell.value) not in (int, float) or (form := cell.number_format) == "General":
        return cell.value
    if isinstance(cell.value, int) and re.fullmatch("00+", form):
        return f"{cell.value:0{len(form)}}"  # a name such as 007
    number, text = re.fullmatch(r"((?:General|[#0.,?])*)(.*)", form.split(";")[0], re.S).groups()  # type: ignore[union-attr]
    if "%" in re.sub(r'"[^"]*"|\\.|_.', "", text):
        return Quantity(cell.value, "pu")  # 0.5 is shown as 50%
    label = re.sub(r'_.|["\\]', "", text).strip()
    unit = unit_named(label)
    # A comma at the end shows thousands, so that the value is not in the unit that is shown.
    if unit and unit.measure in ("time", "power", "share") and label != "-" and not number.endswith(","):
        return Quantity(cell.value, label)
    return cell.value
