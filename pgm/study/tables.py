"""The one reader of every table: it finds the columns, reads the cells and names each fault's row and column."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pgm.errors import InputError
from pgm.study.calendar import Calendar
from pgm.study.cells import CellReader
from pgm.study.columns import Column, Layout, heading
from pgm.study.faults import Faults, listing, show, suggestion
from pgm.study.names import Names
from pgm.study.origin import Origin
from pgm.study.sheets import Sheet, read_sheet


@dataclass
class Table:
    """The sound rows of a table. The faults of the others wait for `check`, so that callers can add their own."""

    name: str
    faults: Faults
    numbers: list[int] = field(default_factory=list)
    columns: dict[str, list[Any]] = field(default_factory=dict)
    """An empty cell, and every cell of a column that is absent, is None."""

    def __iter__(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, *values in zip(self.numbers, *self.columns.values(), strict=True):
            yield number, dict(zip(self.columns, values, strict=True))

    def has(self, column: str) -> bool:
        return any(value is not None for value in self.columns[column])

    def fault(self, row: int, column: str, problem: str) -> None:
        self.faults.add(f"{self.name}, row {row}, column {column}: {problem}")

    def check(self) -> None:
        self.faults.check()


def read_table(source: Any, key: str, layout: Layout, origin: Origin, calendar: Calendar, **names: Names) -> Table:
    """Read the table under a dotted key. `names` holds what each column of names may contain."""
    known = {heading(word): column for column in layout for word in (column.name, *column.aliases)}
    required = {column for column in layout if column.default is None}

    def header_score(cells: Sequence[Any]) -> float:
        found = {known.get(heading(cell)) for cell in cells} - {None}
        return bool(found and required <= found) + len(found) / (len(layout) + 1)

    labels = [label for kind in names.values() for label in kind.labels]
    sheet = read_sheet(source, tuple(key.split(".")), origin, header_score, labels)
    if sheet.header[0] and not header_score(sheet.header[1]):
        raise InputError(
            f"{sheet.name}: found no header with the columns of {key} ({listing(c.name for c in layout)}); "
            f"row {sheet.header[0]} starts with {show(next(cell for cell in sheet.header[1] if cell is not None))}"
        )
    table = Table(sheet.name, Faults())
    columns = [None if cell is None else known.get(heading(cell)) for cell in sheet.header[1]]
    _check_header(sheet, columns, layout, table.faults)
    fill_table(table, sheet, columns, names, calendar, origin.notes)
    if sheet.rows and not required <= set(columns):
        table.check()
    for column in layout:
        table.columns.setdefault(column.name, [None] * len(table.numbers))
    return table


def header_place(sheet: Sheet) -> str:
    return f"{sheet.name}, row {sheet.header[0]}" if sheet.header[0] else sheet.name


def _check_header(sheet: Sheet, columns: Sequence[Column | None], layout: Layout, faults: Faults) -> None:
    where = header_place(sheet)
    for position, (cell, column) in enumerate(zip(sheet.header[1], columns, strict=True), 1):
        if cell is not None and column is None:
            hint = suggestion(str(cell), [column.name for column in layout if column.kind != "ignored"])
            faults.add(f"{where}, column {position}: unknown column {show(cell)}{hint}")
    for column in layout:
        if column.default is None and column not in columns and (sheet.rows or sheet.header[0]):
            faults.add(f"{where}: the column {column.name!r} is missing")


def fill_table(
    table: Table,
    sheet: Sheet,
    columns: Sequence[Column | None],
    names: Mapping[str, Names],
    calendar: Calendar,
    notes: list[str],
) -> None:
    """Read the cells under `columns`, which follow the header. A column that is not known is None."""
    positions: dict[Column, int] = {}
    for position, column in enumerate(columns):
        if column is not None and positions.setdefault(column, position) != position:
            table.faults.add(
                f"{header_place(sheet)}, column {position + 1}: the column {column.name!r} is repeated; "
                f"it is also column {positions[column] + 1}"
            )
    cells = {
        column: [row[position] if position < len(row) else None for _, row in sheet.rows]
        for column, position in positions.items()
        if column.kind != "ignored"
    }
    reader = CellReader(sheet, cells, names, calendar, notes)
    table.columns = {column.name: [] for column in cells}
    unheaded = _unheaded_positions(sheet)
    for index, (number, row) in enumerate(sheet.rows):
        faults_before = len(table.faults.found)
        _check_stray_cells(table, sheet, number, row, unheaded)
        values = [_read_cell(table, reader, number, column, found[index]) for column, found in cells.items()]
        if len(table.faults.found) == faults_before:
            table.numbers.append(number)
            for kept, value in zip(table.columns.values(), values, strict=True):
                kept.append(value)


def _read_cell(table: Table, reader: CellReader, row: int, column: Column, cell: Any) -> Any:
    try:
        if cell is None and column.default is None:
            raise ValueError("the value is missing (empty or NaN)")
        return None if cell is None else reader.read(column, cell)
    except ValueError as error:
        table.fault(row, column.name, str(error))
        return None


def _unheaded_positions(sheet: Sheet) -> list[int]:
    """Where the header is empty, except for a first column that only numbers the rows, as pandas and R write."""
    positions = [position for position, cell in enumerate(sheet.header[1]) if cell is None]
    first = [str(row[0]) for _, row in sheet.rows]
    if 0 in positions and any(first == [str(n + start) for n in range(len(first))] for start in (0, 1)):
        positions.remove(0)
    return positions


def _check_stray_cells(table: Table, sheet: Sheet, number: int, row: Sequence[Any], unheaded: list[int]) -> None:
    for position in (*unheaded, *range(len(sheet.header[1]), len(row))):
        if position < len(row) and row[position] is not None:
            hint = "; a number with a comma in it needs quotes" if sheet.separator == "," else ""
            table.fault(number, str(position + 1), f"{show(row[position])} stands under no heading{hint}")
            return
