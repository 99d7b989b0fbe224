"""The one reader of every table: it finds the columns, reads the cells and names each fault's row and column."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, islice
from typing import Any

from pgm.errors import InputError
from pgm.study import limits
from pgm.study.faults import MOST_FAULTS, Faults, listing, show, suggestion
from pgm.study.reading.calendar import Calendar
from pgm.study.reading.names import Names
from pgm.study.reading.origin import Origin
from pgm.study.tables.cells import CellReader, Problem
from pgm.study.tables.columns import ROW_LIMITS, Column, Layout, heading
from pgm.study.tables.sheets import Sheet, read_sheet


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

    labels = {label for kind in names.values() for label in kind.labels}
    sheet = read_sheet(source, tuple(key.split(".")), origin, header_score, labels)
    if sheet.header[0] and not header_score(sheet.header[1]):
        raise InputError(
            f"{sheet.name}: found no header with the columns of {key} ({listing(c.name for c in layout)}); "
            f"row {sheet.header[0]} starts with {show(next(cell for cell in sheet.header[1] if cell is not None))}"
        )
    ROW_LIMITS.get(layout, limits.TABLE_ROWS).check(len(sheet.rows), sheet.name)
    table = Table(sheet.name, Faults())
    columns = [None if cell is None else known.get(heading(cell)) for cell in sheet.header[1]]
    if columns and sheet.header[1][0] is None and layout[0].name == "unit" and required - set(columns) == {layout[0]}:
        columns[0] = layout[0]  # a DataFrame's index has no heading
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
    limits.TABLE_CELLS.check(len(positions) * len(sheet.rows), sheet.name)
    cells = {
        column: [row[position] if position < len(row) else None for _, row in sheet.rows]
        for column, position in positions.items()
        if column.kind != "ignored"
    }
    reader = CellReader(sheet, cells, names, calendar, notes)
    problems = list(islice(_stray_cells(sheet, columns, names), MOST_FAULTS))
    values = {column.name: reader.read_column(column, problems) for column in cells}
    for index, column_name, problem in sorted(problems, key=lambda found: found[0]):
        table.fault(sheet.rows[index][0], column_name, problem)
    faulty = {index for index, _, _ in problems}
    sound = [index not in faulty for index in range(len(sheet.rows))]
    table.numbers = [number for number, _ in compress(sheet.rows, sound)]
    table.columns = {name: list(compress(found, sound)) for name, found in values.items()}


def _stray_cells(sheet: Sheet, columns: Sequence[Column | None], names: Mapping[str, Names]) -> Iterator[Problem]:
    """Cells under no heading, except row numbers as pandas and R write them, where they cannot be names."""
    headed = {position for position, cell in enumerate(sheet.header[1]) if cell is not None or columns[position]}
    first = [str(row[0]) for _, row in sheet.rows]
    absent = [names[name] for name in names.keys() - {column.name for column in columns if column}]
    if all(map(str.isdecimal, first)) and not any(set(first) <= kind.position.keys() for kind in absent):
        headed.add(0)
    hint = "; a number with a comma in it needs quotes" if sheet.separator == "," else ""
    first_gap = min(set(range(len(columns) + 2)) - headed)
    for index, (_, row) in enumerate(sheet.rows):
        stray = (at for at in range(first_gap, len(row)) if at not in headed and row[at] is not None)
        for position in islice(stray, 1):
            yield index, str(position + 1), f"{show(row[position])} stands under no heading{hint}"
