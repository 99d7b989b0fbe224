"""A table's raw cells, from CSV text, a workbook, a list of mappings or a DataFrame."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeGuard

import pandas as pd

from pgm.errors import InputError
from pgm.study import limits
from pgm.study.faults import listing, show
from pgm.study.reading.origin import Origin
from pgm.study.reading.text import decode, read_bytes
from pgm.study.tables.columns import heading
from pgm.study.tables.headings import translator
from pgm.study.tables.workbook import Uncalculated, is_workbook, read_workbook

Row = tuple[int, Sequence[Any]]
"""A row's number as the user sees it, and its cells. An empty cell is None."""
HeaderScore = Callable[[Sequence[Any]], float]
"""How much a row looks like the header: 0 for not at all, and from 1 up if it has all that is required."""

_ROWS_ABOVE_HEADER = 100
_END = "\0"
"""A last row. If it is not read as one, an open quotation has swallowed the rest of the file."""
_SEPARATORS = ",;\t|"
_INVISIBLE = " \t\n\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000"


@dataclass
class Sheet:
    name: str
    header: Row
    rows: list[Row]
    separator: str = ""
    """Of a CSV file."""
    typed: bool = False
    """Written in YAML or Python, where a point is always the decimal mark."""


def read_sheet(source: Any, key: tuple[str, ...], origin: Origin, score: HeaderScore, names: Collection[str]) -> Sheet:
    """The sheet, with the headings that the study maps to ours rewritten."""
    headings = origin.headings.get("", {}) | origin.headings.get(key[0], {})
    if not headings:
        return _as_written(source, key, origin, score, names)
    translate = translator(headings, lambda ours: score([ours]) > 0)
    sheet = _as_written(source, key, origin, lambda cells: score([translate(cell) for cell in cells]), names)
    number, written = sheet.header
    sheet.header = number, [translate(cell) for cell in written]
    mapped = [cell for cell, new in zip(written, sheet.header[1], strict=True) if new is not cell]
    origin.headings_met.update(map(heading, mapped))
    return sheet


def _as_written(source: Any, key: tuple[str, ...], origin: Origin, score: HeaderScore, names: Collection[str]) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, origin.where(*key), score, names)
    if not isinstance(source, str):
        return _from_mappings(source, origin.where(*key))
    written, _, tab = source.rpartition("#") if re.search(r"\.xls[xm]?#", source, re.I) else (source, "", "")
    path = origin.find(written, *key)
    content = read_bytes(path, limits.TABLE_BYTES)
    if is_workbook(content):
        return _from_workbook(content, path, tab, key[-1], score, names)
    return _from_text(decode(content, path.name, names), path.name, score, names)


def _from_frame(frame: pd.DataFrame, name: str, score: HeaderScore, names: Collection[str]) -> Sheet:
    """A DataFrame's index counts as a column where it is named like one, or says what no column does."""
    header = list(frame.columns)
    if score([*frame.index.names, *header]) > score(header) or frame.index.nlevels > 1:
        header, frame = [*frame.index.names, *header], frame.reset_index(allow_duplicates=True)
    elif frame.index.dtype.kind not in "iu" and (score(header) < 1 or _only_index_holds_names(frame, names)):
        header, frame = [None, *header], frame.reset_index(allow_duplicates=True)
    limits.TABLE_CELLS.check(frame.size, name)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(name, (0, _trimmed(header)), list(_filled(enumerate(cells, 1), name)), typed=True)


def _only_index_holds_names(frame: pd.DataFrame, names: Collection[str]) -> bool:
    labels = [str(label) for label in frame.index]
    return any(label in names for label in labels) and all(
        labels != list(map(str, cells)) for _, cells in frame.items()
    )


def _from_mappings(mappings: Sequence[Mapping[Any, Any]], name: str) -> Sheet:
    header = list(dict.fromkeys(column for mapping in mappings for column in mapping))
    cells = ([mapping.get(column) for column in header] for mapping in mappings)
    return Sheet(name, (0, _trimmed(header)), list(_filled(enumerate(cells, 1), name)), typed=True)


def _from_text(text: str, name: str, score: HeaderScore, names: Collection[str]) -> Sheet:
    def best_header(separator: str) -> float:
        try:
            rows = islice(_filled(_split(text[: limits.MEGABYTE], separator, name), name), _ROWS_ABOVE_HEADER)
            return max((score(cells) for _, cells in rows), default=0)
        except InputError:
            return 0

    separator = max(_SEPARATORS, key=best_header)
    limits.TABLE_ROWS.check(text.count("\n"), name)
    limits.TABLE_CELLS.check(text.count(separator), name)
    *rows, (number, last) = _filled(_split(f"{text}\n{_END}", separator, name), name)
    if last != [_END]:
        raise InputError(f"{name}, row {number}: a quotation mark is opened and never closed")
    rows = [(number, cells) for number, cells in rows if cells[0] in names or not _is_comment(cells)]
    return _below_header(Sheet(name, (0, []), rows, separator), score, names)


def _split(text: str, separator: str, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        yield from enumerate(reader, 1)
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: not a CSV table: {error}") from None


def _is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and (cells[0].startswith("# ") or (cells[0][0] == "#" and len(cells) == 1))


def _from_workbook(
    content: bytes, path: Path, tab: str, table_name: str, score: HeaderScore, names: Collection[str]
) -> Sheet:
    tabs = read_workbook(content, path.name, lambda rows: list(_filled(rows, path.name)))
    if tab and tab not in tabs:
        raise InputError(f"{path.name}: there is no sheet {show(tab)}, only {listing(tabs)}")
    scores = {
        title: max((score(cells) for _, cells in rows[:_ROWS_ABOVE_HEADER]), default=0) for title, rows in tabs.items()
    }
    fitting = [tab] if tab else [title for title in tabs if scores[title] >= 1] or [max(tabs, key=scores.__getitem__)]
    fitting = [title for title in fitting if title.lower().replace(" ", "_") == table_name] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{path.name}: the sheets {listing(fitting)} could each be the table; name one, as {path.name}#{fitting[0]}"
        )
    name = f"{path.name}, sheet {fitting[0]}" if len(tabs) > 1 else path.name
    return _below_header(Sheet(name, (0, []), tabs[fitting[0]]), score, names)


def _below_header(sheet: Sheet, score: HeaderScore, names: Collection[str]) -> Sheet:
    """Take the first row that is most like a header. What stands above it is a title."""
    if not sheet.rows:
        raise InputError(f"{sheet.name}: the file is empty")
    scores = [score(cells) for _, cells in sheet.rows[:_ROWS_ABOVE_HEADER]]
    position = scores.index(max(scores))
    for number, cells in sheet.rows[:position]:
        first, *others = (cell for cell in cells if cell is not None)
        if others and str(first) in names:
            header = sheet.rows[position][0]
            raise InputError(f"{sheet.name}, row {number}: {show(first)} stands above the header, in row {header}")
    sheet.header, sheet.rows = sheet.rows[position], sheet.rows[position + 1 :]
    return sheet


def _filled(rows: Iterable[Row], name: str) -> Iterator[Row]:
    """The rows that are not empty, within the limits."""
    count = 0
    for number, raw in rows:
        count += len(raw)
        limits.TABLE_ROWS.check(number, name)
        limits.TABLE_COLUMNS.check(len(raw), name)
        limits.TABLE_CELLS.check(count, name)
        if cells := _trimmed(raw):
            yield number, cells


def _trimmed(raw: Iterable[Any]) -> list[Any]:
    cells = [cell.strip(_INVISIBLE) or None if _is_typed_text(cell) else cell for cell in raw]
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def _is_typed_text(cell: object) -> TypeGuard[str]:
    return isinstance(cell, str) and not isinstance(cell, Uncalculated)
