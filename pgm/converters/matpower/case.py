"""The tables of a MATPOWER `.m` file. The file is parsed, never run."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matpowercaseframes.constants import COLUMNS
from matpowercaseframes.reader import find_attributes, parse_file

from pgm.arrays import Floats, Labels
from pgm.converters.names import unique_labels
from pgm.errors import InputError

# The columns up to the last that a case must have.
_FEWEST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17, "gencost": 5, "dclinecost": 5}
_QUOTED = r"'(?:[^'\n]|'')*'"


@dataclass(frozen=True)
class Case:
    name: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame
    gencost: Floats
    dclinecost: Floats
    carriers: list[str]
    fields: list[str]


def parse(path: Path) -> Case:
    """Rows are indexed by their labels: bus numbers, and names or else G1, L1 and DC1."""
    text = _plain(path.read_text(encoding="utf-8", errors="replace"))
    fields = find_attributes(text)
    _check_whole(path, text, fields)
    tables = {key: _matrix(path, key, text) for key in _FEWEST_COLUMNS}
    bus, gen, branch, dcline = (_frame(key, tables[key]) for key in ("bus", "gen", "branch", "dcline"))
    unit_words = _words(path, "gen_name", text, len(gen))
    fuels = _words(path, "genfuel", text, len(gen))
    return Case(
        name=path.stem,
        base_mva=float(parse_file("baseMVA", text)[0][0]),
        bus=bus.set_axis(bus_labels(bus["BUS_I"])),
        gen=gen.set_axis(_labels("G", unit_words)),
        branch=branch.set_axis(_labels("L", _words(path, "branch_name", text, len(branch)))),
        dcline=dcline.set_axis(_labels("DC", [[""]] * len(dcline))),
        gencost=tables["gencost"],
        dclinecost=tables["dclinecost"],
        # Further columns of gen_name hold the type and then the fuel.
        carriers=[
            fuel[0] or (words[-1] if len(words) > 1 else "") for words, fuel in zip(unit_words, fuels, strict=True)
        ],
        fields=fields,
    )


def bus_labels(numbers: pd.Series) -> Labels:
    return np.array([f"{number:.15g}" for number in numbers], dtype=object)


def _plain(text: str) -> str:
    """Without comments, and with one row a line and blanks between numbers, which is all that the parser takes."""
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text)
    text = re.sub(rf"({_QUOTED})|%.*", lambda match: match[1] or "", text)
    text = re.sub(r"\.\.\..*\n", " ", text)
    return re.sub(r"=\s*\[([^][]*)\]\s*;?", lambda match: f"= [{match[1].translate({44: ' ', 59: 10})}];", text)


def _check_whole(path: Path, text: str, fields: list[str]) -> None:
    bare = re.sub(_QUOTED, "", text)
    if fields and (bare.count("[") != bare.count("]") or bare.count("{") != bare.count("}")):
        raise InputError(f"{path}: the file is truncated: a table is never closed")
    if missing := [f"mpc.{key}" for key in ("baseMVA", "bus", "gen", "branch") if key not in fields]:
        raise InputError(
            f"{path}: it has no {', '.join(missing)}, so it is truncated or not a MATPOWER case of version 2"
        )
    changed = [field for field in fields if "(" in field or fields.count(field) > 1]
    if changed or re.search(r"(?m)^\s*mpc(\.\w+\s*\(|\s*=\s*(?!struct)\w)", bare):
        raise InputError(
            f"{path}: the case changes its tables with MATLAB code, which pgm does not run; "
            "load it in MATPOWER and write it out with savecase"
        )


def _matrix(path: Path, key: str, text: str) -> Floats:
    rows = parse_file(key, text) or []
    fewest = _FEWEST_COLUMNS[key]
    table = np.full((len(rows), max([fewest, *map(len, rows)])), np.nan)
    for i, row in enumerate(rows):
        if len(row) < fewest or (len(row) != len(rows[0]) and "cost" not in key):
            expected = max(fewest, len(rows[0]))
            raise InputError(f"{path}: mpc.{key}, row {i + 1}: it has {len(row)} columns, not {expected}")
        for column, value in enumerate(row, start=1):
            if isinstance(value, str) or value != value:
                raise InputError(f"{path}: mpc.{key}, row {i + 1}, column {column}: {value} is not a number")
        table[i, : len(row)] = row
    return table


def _frame(key: str, table: Floats) -> pd.DataFrame:
    width = min(table.shape[1], len(COLUMNS[key]))
    return pd.DataFrame(table[:, :width], columns=COLUMNS[key][:width])


def _words(path: Path, key: str, text: str, count: int) -> list[list[str]]:
    """The rows of a cell array of strings, whose columns the parser would run together."""
    found = re.search(rf"mpc\.{key}\s*=\s*\{{((?:{_QUOTED}|[^}}'])*)\}}", text)
    if not found:
        return [[""]] * count
    rows = [re.findall(_QUOTED, row) for row in re.findall(rf"(?:{_QUOTED}[ \t,]*)+", found[1])]
    if len(rows) != count:
        raise InputError(f"{path}: mpc.{key} has {len(rows)} rows, not {count}")
    return [[word[1:-1].replace("''", "'").strip() for word in row] for row in rows]


def _labels(prefix: str, words: list[list[str]]) -> Labels:
    return unique_labels([row[0] for row in words], [f"{prefix}{row}" for row in range(1, len(words) + 1)])
