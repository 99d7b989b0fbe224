"""The cells of an Excel workbook, as the user sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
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
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.TABLE_BYTES.check(sum(member.file_size for member in archive.infolist()), name)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles and extensions, not values
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            sheets = {sheet.title: keep(_rows(sheet, formulas[sheet.title])) for sheet in values.worksheets}
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip, XML and workbook layers
        raise InputError(f"{name}: not a readable Excel workbook (.xlsx): {error}") from None
    if not sheets:
        raise InputError(f"{name}: the workbook has no sheets")
    return sheets


def _rows(values: Any, formulas: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        yield number, [_shown(cell, formula) for cell, formula in zip(row, written, strict=True)]


def _shown(cell: Any, formula: Any) -> Any:
    if cell.value is None and formula.data_type == "f" and cell.data_type != "str":
        return f"{formula.value} (a formula that was never calculated)"
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return f"{cell.value:0{len(cell.number_format)}}"  # a name such as 007
    return cell.value
