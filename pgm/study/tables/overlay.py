"""Tables by place and period, in which an empty cell stands for all and a more exact row overrides a wider one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgm.study.reading.names import Names
from pgm.study.tables.reader import Table

Rows = Iterable[tuple[int, Mapping[str, Any]]]


def overlay(
    values: NDArray[np.float64],
    table: Table,
    rows: Rows,
    column: str,
    place: str,
    names: Names,
    everywhere: NDArray[np.bool_] | None = None,
) -> None:
    """Write a column into `values` (period, place). A row that names no place holds for those of `everywhere`."""
    given = [(number, row) for number, row in rows if row[column] is not None]
    first_rows: dict[tuple[Any, Any], int] = {}
    for number, row in sorted(given, key=lambda item: _exactness(item[1], place)):
        if (first := first_rows.setdefault((row["period"], row.get(place)), number)) != number:
            table.fault(number, column, f"{_describe(row, (place, 'period'))} already has a value, in row {first}")
            continue
        places: Any = slice(None) if everywhere is None else everywhere
        if row.get(place) is not None:
            places = slice(names.position[row[place]], names.position[row[place]] + 1)
        cells = (slice(None) if row["period"] is None else slice(row["period"] - 1, row["period"]), places)
        values[cells] = row[column]
    _check_crossings(table, given, first_rows, column, place)


def _exactness(row: Mapping[str, Any], place: str) -> int:
    return (row["period"] is not None) + (row.get(place) is not None)


def _check_crossings(
    table: Table, given: Rows, first_rows: Mapping[tuple[Any, Any], int], column: str, place: str
) -> None:
    """A row for a whole period and a row for a whole place are equally exact where they cross."""
    wide = [(number, row) for number, row in given if _exactness(row, place) == 1]
    by_period = [(number, row) for number, row in wide if row["period"] is not None]
    for number, row in (item for item in wide if item[1]["period"] is None):
        for other_number, other in by_period:
            if other[column] != row[column] and (other["period"], row[place]) not in first_rows:
                table.fault(
                    number,
                    column,
                    f"this row and row {other_number} give {place} {row[place]} different values in period "
                    f"{other['period']}; add a row for that {place} and period",
                )
                break


def _describe(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    return " in ".join(f"{key} {row[key]}" for key in keys if row.get(key) is not None) or "the whole study"
