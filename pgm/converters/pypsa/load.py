"""PyPSA's files, and the damage to them that PyPSA itself would read past."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pgm.converters.pypsa.snapshots import restore_text_dates
from pgm.errors import InputError

_PIECEWISE = re.compile(r"_pw_|-pw(\.csv)?$|_p/")
_NEVER_NAN = [
    "p_nom",
    "s_nom",
    "e_nom",
    "p_set",
    "p_max_pu",
    "p_min_pu",
    "s_max_pu",
    "x",
    "marginal_cost",
    "efficiency",
]


def load(path: Path) -> tuple[Any, list[str]]:
    """The network, and notes on what else the file holds."""
    notes: list[str] = []
    # Left to itself, PyPSA asks the internet for its newest version whenever it reads a file.
    with pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network()
        if path.is_dir():
            _import_csv(network, path)
        elif path.suffix.lower() == ".xlsx":
            notes = _import_excel(network, path)
        elif path.suffix.lower() in (".h5", ".hdf5"):
            _import_hdf5(network, path)
        else:
            _import_netcdf(network, path)
    return network, notes


def _import_csv(network: Any, folder: Path) -> None:
    files = sorted(folder.glob("*.csv"))
    _check_contents(network, folder, [file.name for file in files], "buses.csv")
    tables = {*_kinds(network), "snapshots"}
    for file in files:
        if file.stem.partition("-")[0] in tables:
            _check_rows(file)
    network.import_from_csv_folder(folder)
    if (folder / "snapshots.csv").is_file():
        restore_text_dates(network, pd.read_csv(folder / "snapshots.csv", index_col=0, dtype=str))


def _check_rows(file: Path) -> None:
    """PyPSA would fill the rest of a short row with defaults."""
    with file.open(newline="", encoding="utf-8", errors="replace") as stream:
        # Shapes can be longer than the csv module allows a field to be.
        widths = [len(row) for row in csv.reader(re.sub(r'"[^"]*"', "text", stream.read()).splitlines()) if row]
    for number, width in enumerate(widths, start=1):
        if width < widths[0]:
            raise InputError(f"{file}: row {number} has {width} of {widths[0]} columns: the file is truncated")


def _import_excel(network: Any, path: Path) -> list[str]:
    from pgm.converters.pypsa import excel

    tables, notes = excel.read_tables(network, path)
    _check_contents(network, path, tables, "buses")
    excel.import_tables(network, tables)
    restore_text_dates(network, tables.get("snapshots", pd.DataFrame()))
    return notes


def _import_hdf5(network: Any, path: Path) -> None:
    from pgm.converters.pypsa import hdf5

    tables = hdf5.read_tables(path)
    _check_contents(network, path, tables, "/buses")
    hdf5.import_tables(network, tables)
    for kind in _kinds(network):
        if f"/{kind}" in tables and "name" in tables[f"/{kind}"]:
            _restore_gaps(network, kind, tables[f"/{kind}"].set_index("name"))


def _import_netcdf(network: Any, path: Path) -> None:
    with xr.open_dataset(path, engine="netcdf4") as file:
        _check_contents(network, path, map(str, file.variables), "buses_i")
        network.import_from_netcdf(path)
        for kind in _kinds(network):
            stored = {name: file[f"{kind}_{name}"].to_series() for name in _NEVER_NAN if f"{kind}_{name}" in file}
            _restore_gaps(network, kind, pd.DataFrame(stored))


def _kinds(network: Any) -> list[str]:
    return [component.list_name for component in network.components.values()]


def _restore_gaps(network: Any, kind: str, stored: pd.DataFrame) -> None:
    """PyPSA turns a NaN into the attribute's default, and so a missing price into 0. The reader has to see it."""
    static = network.components[kind].static
    for attribute in stored.columns.intersection(_NEVER_NAN):
        gaps = stored.index[stored[attribute].isna()].get_level_values(-1)
        if len(gaps) and attribute in static and (attribute != "p_set" or kind == "loads"):
            static.loc[static.index.get_level_values(-1).isin(gaps), attribute] = np.nan


def _check_contents(network: Any, path: Path, contents: Iterable[str], buses: str) -> None:
    names = list(contents)
    if buses not in names:
        raise InputError(f"{path}: this is not a PyPSA network: it has no {buses}")
    piecewise = [name for name in names if _PIECEWISE.search(name) and "capital_cost" not in name]
    if piecewise and not hasattr(network.components["generators"], "piecewise"):
        raise InputError(
            f"{path}: it has piecewise data ({piecewise[0]}), which PyPSA {pypsa.__version__} would drop; "
            "install PyPSA 1.3 or later, or save it without and give `cost_curves`"
        )
