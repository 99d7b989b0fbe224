"""PyPSA's HDF5 files, read without PyTables, which unpickles any attribute that it meets."""

import pickletools
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from pypsa.network.io import _ImporterHDF5

_LITERALS = {"UNICODE", "BINUNICODE", "SHORT_BINUNICODE", "STRING", "INT", "LONG", "BININT", "BININT1", "BININT2"}
_LIST_BUILDING = {
    "PROTO",
    "FRAME",
    "MARK",
    "LIST",
    "EMPTY_LIST",
    "APPEND",
    "APPENDS",
    "PUT",
    "BINPUT",
    "MEMOIZE",
    "STOP",
}


def read_tables(path: Path) -> dict[str, pd.DataFrame]:
    """Every table by its key. The network's `meta` and `crs` are stored as pickles, and are passed over."""
    tables = {}

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and name.endswith("/table"):
            tables[node.parent.name] = _frame(node)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return tables


def import_tables(network: Any, tables: dict[str, Any]) -> None:
    for key, table in tables.items():
        if "_p/" in key:
            tables[key] = table.set_index(["breakpoint", "name", "attribute"]).iloc[:, 0]
    if "/network" in tables:
        tables["/network"].index.name = "name"
    if "/investment_periods" in tables:
        tables["/investment_periods"].index.name = "period"
    # Its constructor would open the file with PyTables. Its methods need only a mapping of tables.
    importer = object.__new__(_ImporterHDF5)
    importer.ds, importer.index = tables, {}
    network._import_from_importer(importer, basename="")


def _frame(table: Any) -> pd.DataFrame:
    """pandas stores an index, and blocks of columns of one type whose names are in an attribute."""
    rows = _as_stored(table)
    columns: dict[Any, Any] = {}
    for field in rows.dtype.names[1:]:
        names = _literals(table.attrs[f"{field}_kind"])
        block = _decoded(rows[field], table.attrs[f"{field}_dtype"]).reshape(len(rows), len(names))
        columns.update(zip(names, block.T, strict=True))
    return pd.DataFrame(columns, index=_decoded(rows["index"], table.attrs["index_kind"]))


def _as_stored(table: Any) -> Any:
    """h5py has no conversion for the bit fields in which PyTables 3.12 writes booleans, so nothing is converted."""
    rows, stored = np.zeros(table.shape, table.dtype), table.id.get_type()
    if rows.dtype.hasobject or rows.dtype.itemsize != stored.get_size():
        raise ValueError(f"the table {table.parent.name} has a column of a type that pandas does not write")
    table.id.read(h5py.h5s.ALL, h5py.h5s.ALL, rows, stored)
    return rows


def _decoded(values: Any, stored_type: bytes) -> Any:
    kind = stored_type.decode()
    if values.dtype.kind == "S":
        text = np.char.decode(values, "utf-8").astype(object)
        return np.where(text == "nan", np.nan, text)
    if kind.startswith("datetime64"):
        return values.astype(kind if "[" in kind else "datetime64[ns]")
    return values.astype(bool) if kind == "bool" else values


def _literals(listing: bytes) -> list[Any]:
    """The names in a pickled list of names, taken from its disassembly. Nothing in it is run."""
    steps = [(opcode.name, argument) for opcode, argument, _ in pickletools.genops(bytes(listing))]
    if any(name not in _LITERALS | _LIST_BUILDING for name, _ in steps):
        raise ValueError("a table's column names are a pickled object, which pgm never loads")
    return [argument for name, argument in steps if name in _LITERALS]
