"""PyPSA's workbooks. People type these, so what PyPSA would misread in them is put right or refused."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl.utils import get_column_letter
from pypsa.network.io import _ImporterExcel

from pgm.converters.names import as_text, counted
from pgm.converters.workbook import Rows, read_sheets, sheet_names
from pgm.errors import InputError

_GENERAL = ("network", "snapshots", "investment_periods")
_WITHOUT_EFFECT = ("meta", "crs", "shapes")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class _Importer(_ImporterExcel):  # type: ignore[misc]
    def __init__(self, sheets: dict[str, pd.DataFrame]) -> None:
        self.sheets, self.index = sheets, {}  # type: ignore[var-annotated]

    def get_snapshots(self) -> Any:
        """PyPSA 1.2 would take counted snapshots for nanoseconds since 1970."""
        table = self.sheets.get("snapshots")
        if table is not None and "snapshot" in table.columns[1:] and table["snapshot"].dtype.kind == "i":
            return table.set_index(table.columns[0])
        return super().get_snapshots()


def read_tables(network: Any, path: Path) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The sheets that PyPSA knows, by its names for them, and a note on the others."""
    defaults = {component.list_name: component.defaults for component in network.components.values()}
    keys = {name: name.strip().lower() for name in sheet_names(path) if name.strip().lower() not in _WITHOUT_EFFECT}
    known = [name for name, key in keys.items() if key in _GENERAL or key.partition("-")[0] in defaults]
    tables, series = {}, []
    for name, rows in read_sheets(path, known).items():
        key, sheet = keys[name], _Sheet(f"{path}: sheet {name}", rows)
        if len(sheet.cells):
            kinds = defaults[key]["typ"].to_dict() if key in defaults else {}
            is_series = "-" in key and not key.endswith("-pw")
            tables[key] = sheet.static(kinds) if kinds else sheet.series() if is_series else sheet.cells.infer_objects()
            if is_series:
                series.append(sheet)
    for sheet in series:
        sheet.check_times(tables.get("snapshots"))
    others = [name for name in keys if name not in known]
    return tables, [f"Left out, as PyPSA has no table of that name: {counted('sheet', others)}."] if others else []


def import_tables(network: Any, tables: dict[str, pd.DataFrame]) -> None:
    sheets = {key: table.reset_index(drop=True) for key, table in tables.items()}
    network._import_from_importer(_Importer(sheets), basename="")


class _Sheet:
    """`cells` has the headings as its columns, and Excel's row numbers as its index."""

    def __init__(self, where: str, rows: Rows) -> None:
        self.where = where
        cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object).dropna(how="all").dropna(how="all", axis=1)
        headings = [as_text(cell) for cell in cells.iloc[0]] if len(cells) else []
        for position, (column, heading) in enumerate(zip(cells.columns, headings, strict=True)):
            if position and (not heading or heading in headings[1:position]):
                problem = f"the heading {heading} is used twice" if heading else "it has values but no heading"
                raise InputError(f"{where}, column {get_column_letter(column + 1)}: {problem}")
        # The first column is the index, whose heading may be that of another column.
        self.cells = cells.iloc[1:].set_axis([" ", *headings[1:]][: len(headings)], axis=1)
        if headings and headings[0] and headings[0] not in headings[1:]:
            self.cells = self.cells.rename(columns={" ": headings[0]})

    def static(self, kinds: dict[str, type]) -> pd.DataFrame:
        first, *attributes = self.cells.columns
        names = self.cells[first].map(as_text)
        self._refuse(first, names == "", "is no name")
        self._refuse(first, names.duplicated(), "is the name of an earlier row")
        return pd.DataFrame({first: names, **{name: self._column(name, kinds.get(name)) for name in attributes}})

    def series(self) -> pd.DataFrame:
        first, *names = self.cells.columns
        return pd.DataFrame({first: self.cells[first], **{name: self._column(name, float) for name in names}})

    def check_times(self, snapshots: pd.DataFrame | None) -> None:
        """PyPSA pairs the rows of a series with the snapshots by their place, whatever times they state."""
        count = 1 if snapshots is None else len(snapshots)
        if len(self.cells) != count:
            raise InputError(f"{self.where}: it has {len(self.cells)} rows, and the sheet snapshots has {count}")
        if snapshots is not None:
            own = self.cells.iloc[:, 0]
            theirs = snapshots.get("snapshot", snapshots.get("timestep", snapshots.iloc[:, 0]))
            differs = [
                isinstance(one, datetime) and isinstance(other, datetime) and abs(one - other).total_seconds() > 1
                for one, other in zip(own, theirs, strict=True)
            ]
            self._refuse(own.name, pd.Series(differs, own.index), "is not the time of that row in the sheet snapshots")

    def _column(self, name: str, kind: type | None) -> pd.Series:
        cells = self.cells[name]
        if kind is bool:
            flags = cells.map(lambda cell: _FLAGS.get(as_text(cell).strip().lower(), np.nan))
            self._refuse(name, flags.isna() & cells.notna(), "is neither TRUE nor FALSE")
            # PyPSA's importer would turn a gap among flags into an empty text, and that into FALSE.
            return flags.astype(float)
        if kind in (float, int):
            numbers = pd.to_numeric(cells, errors="coerce").astype(float)
            self._refuse(name, numbers.isna() & cells.notna(), "is not a number")
            return numbers
        if kind is str or name.startswith("bus"):
            return cells.map(as_text)
        return cells.where(cells.notna(), np.nan).infer_objects()

    def _refuse(self, column: str, wrong: pd.Series, problem: str) -> None:
        for row in wrong.index[wrong][:1]:
            value = self.cells.at[row, column]
            shown = "an empty cell" if pd.isna(value) else repr(str(value))
            raise InputError(f"{self.where}, row {row}, column {column.strip() or 'A'}: {shown} {problem}")
