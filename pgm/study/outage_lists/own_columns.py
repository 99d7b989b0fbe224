"""The user's own columns of an outage list, on their way through the datasets to the result's schedule."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, time
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.study.tables.reader import Table
from pgm.words import listed, plural

Cells = Mapping[str, Any]
"""One row's own cells, by heading."""

_CALLED_OFF = ("cancelled", "canceled", "withdrawn", "rejected", "dismissed")


def as_variables(rows: Sequence[Cells], dim: str) -> dict[str, xr.DataArray]:
    """`job_own_1` and so on, each with its heading. A column of numbers stays one; any other becomes text."""
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return {
        f"{dim}_own_{position}": xr.DataArray(
            _values([row.get(heading) for row in rows]), dims=dim, attrs={"heading": heading}
        )
        for position, heading in enumerate(headings, 1)
    }


def as_frame(dataset: xr.Dataset, dim: str) -> pd.DataFrame:
    columns = {array.attrs["heading"]: array.values for name, array in dataset.items() if f"{dim}_own_" in str(name)}
    return pd.DataFrame(columns, index=pd.RangeIndex(dataset.sizes[dim]))


def joined(rows: Sequence[Cells]) -> Cells:
    """The cells of several rows as those of one."""
    cells = {}
    for heading in rows[0]:
        distinct = {_text(row[heading]): row[heading] for row in rows if _text(row[heading])}
        cells[heading] = "; ".join(distinct) if len(distinct) > 1 else next(iter(distinct.values()), None)
    return cells


def called_off(table: Table) -> Iterable[str]:
    """Published lists keep their cancelled outages, which only a column of the user's own tells apart."""
    found = {
        str(number): cell
        for number, cells in table.own.items()
        for cell in cells.values()
        if isinstance(cell, str) and cell.lower() in _CALLED_OFF
    }
    if found:
        yield (
            f"{table.name}: an outage counts even if it is marked {next(iter(found.values()))!r}; "
            f"delete {plural('row', len(found))} {listed(list(found))} if that is not meant."
        )


def _is_number(cell: object) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool) and abs(cell) < 2**63  # type: ignore[operator]


def _values(cells: Sequence[Any]) -> Any:
    if all(map(_is_number, cells)):
        return np.array(cells, int if all(isinstance(cell, Integral) for cell in cells) else float)
    return np.array([_text(cell) for cell in cells], object)


def _text(cell: object) -> str:
    if cell is None or cell is pd.NaT or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, datetime) and cell.time() == time():
        return f"{cell:%Y-%m-%d}"
    return repr(float(cell)).removesuffix(".0") if isinstance(cell, float) else str(cell)
