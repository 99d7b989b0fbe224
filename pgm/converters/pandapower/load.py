"""pandapower's files and the networks that it ships."""

import difflib
import inspect
import json
from pathlib import Path
from typing import Any

import pandapower
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from pgm.converters.workbook import read_sheets
from pgm.errors import InputError

# pandapower's decoder imports whichever module a file names. Objects from any other package are dropped first.
_TRUSTED_PACKAGES = {"pandapower", "pandas", "geopandas", "shapely", "networkx"}
_TRUSTED_MODULES = {"builtins", "numpy"}


def load(path: Path) -> Any:
    net = _from_excel(path) if path.suffix.lower() == ".xlsx" else _from_json(path)
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"{path}: this is not a pandapower network: it has no bus table")
    pandapower.convert_format(net, drop_invalid_geodata=True)
    return net


def _from_json(path: Path) -> Any:
    content = _trusted(json.loads(path.read_text(encoding="utf-8-sig")))
    return pandapower.from_json_string(json.dumps(content), ignore_unknown_objects=True)


def _from_excel(path: Path) -> Any:
    sheets = pd.read_excel(path, sheet_name=None, index_col=0, engine="openpyxl")
    # pandas takes a failed formula for an empty cell, which for a limit means none.
    read_sheets(path, [name for name, sheet in sheets.items() if "in_service" in sheet or name.endswith("_cost")])
    for sheet in sheets.values():
        for column in sheet.select_dtypes(object):
            sheet[column] = sheet[column].map(_trusted)
    return from_dict_of_dfs(sheets)


def _trusted(value: Any) -> Any:
    """The JSON value without foreign objects, also where they are nested as JSON text."""
    if isinstance(value, dict):
        module = str(value.get("_module", "builtins"))
        known = module in _TRUSTED_MODULES or module.partition(".")[0] in _TRUSTED_PACKAGES
        if not known or "__" in module or value.get("_class") == "function":
            return None
        return {key: _trusted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_trusted(item) for item in value]
    if isinstance(value, str) and "{" in value:
        try:
            nested = json.loads(value)
        except ValueError:
            return "null" if "_module" in value else value
        cleaned = _trusted(nested)
        return value if cleaned == nested else json.dumps(cleaned)
    return value


def shipped(source: str) -> Any:
    """The network that "pandapower:NAME" stands for."""
    from pandapower import networks

    name = source.partition(":")[2].strip()
    builders = {key: value for key, value in vars(networks).items() if _builds_a_network(value)}
    if name not in builders:
        nearest = difflib.get_close_matches(name, builders, n=3)
        hint = f"; did you mean {' or '.join(nearest)}?" if nearest else ""
        raise InputError(f"{source}: pandapower ships no network named {name!r}{hint}")
    net = builders[name]()
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"{source}: {name} does not give one network")
    return net


def _builds_a_network(function: Any) -> bool:
    if not inspect.isfunction(function) or not function.__module__.startswith("pandapower.networks"):
        return False
    parameters = inspect.signature(function).parameters.values()
    return all(p.default is not p.empty or p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters)
