"""What a row takes out: which asset, and how much of its capacity."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from pgm.study.faults import show
from pgm.study.reading.names import ASSET_KINDS, Names, asset_names, kinds_by_name
from pgm.study.reading.units import Quantity
from pgm.study.tables.reader import Table
from pgm.words import amount, listed

ROUNDING = 1e-3
"""Published MW are rounded, and may miss a capacity by this share."""
_KINDS = {kind: kind for kind in ASSET_KINDS} | {"generator": "unit", "transformer": "line"}
_KINDS |= dict.fromkeys(("store", "storage unit", "storage_unit", "storageunit", "reservoir"), "storage")


class _Kinds(Names):
    def __init__(self) -> None:
        super().__init__("a kind of asset", ASSET_KINDS)

    def get(self, name: str) -> str | None:
        return _KINDS.get(name.lower())

    def find(self, cell: object) -> str:
        remedy = "if the column is your own, map it to 'own' under the study key `headings`"
        raise ValueError(f"{show(cell)} is not unit, line, link or storage; {remedy}")


def names_in_rows(grid: xr.Dataset) -> dict[str, Names]:
    return {"unit": asset_names(grid), "kind": _Kinds()}


class AssetReader:
    """Reads the columns unit, kind, derate and available, and gathers what is to be said of them."""

    def __init__(self, table: Table, grid: xr.Dataset) -> None:
        self.table, self.grid, self.kinds = table, grid, kinds_by_name(grid)
        self._guesses: dict[str, str] = {}
        self._uneven: dict[str, None] = {}

    def kind(self, number: int, row: Mapping[str, Any], likely: Collection[str] = ()) -> str:
        """Where a name is shared and the row does not say, the first kind that is `likely`, or else the first."""
        name, kinds = row["unit"], self.kinds[row["unit"]]
        if row["kind"] not in (None, *kinds):
            self.table.fault(number, "kind", f"{show(name)} is a {kinds[0]}, not a {row['kind']}")
        kind = str(row["kind"] if row["kind"] in kinds else min(kinds, key=lambda kind: kind not in likely))
        if row["kind"] is None and len(kinds) > 1:
            self._guesses.setdefault(
                name,
                f"{self.table.name}, row {number}: {show(name)} names a {' and a '.join(kinds)}; "
                f"the {kind} is taken. A column `kind` can say otherwise.",
            )
        return kind

    def derate(self, number: int, row: Mapping[str, Any], kind: str) -> float | None:
        """The share of capacity lost, if the row gives it."""
        lost, left = (self._share(number, row, column, kind) for column in ("derate", "available"))
        if lost is not None and left is not None and abs(lost + left - 1) > ROUNDING:
            problem = f"{100 * left:.4g}% left disagrees with derate, {100 * lost:.4g}% lost"
            self.table.fault(number, "available", f"{problem}; correct one of them, or empty it")
        lost = 1 - left if lost is None and left is not None else lost
        if kind == "storage" and 0 < (lost or 0) < 1 and self.grid["power_assumed"].sel(storage=row["unit"]):
            problem = f"{row['unit']} has no limit on power to take a share of"
            self.table.fault(number, "derate", f"{problem}; take it out in full, or derate the link that serves it")
        return lost

    def notes(self) -> list[str]:
        uneven = (
            f"{self.table.name}: MW are read as a share of the full capacity of {listed(list(self._uneven))}, and "
            "that share is lost also while less is available."
        )
        return [*self._guesses.values(), *[uneven] * bool(self._uneven)]

    def _share(self, number: int, row: Mapping[str, Any], column: str, kind: str) -> float | None:
        given = row[column]
        if not isinstance(given, Quantity):
            return None if given is None else float(given)
        if not given:
            return 0.0
        name, (capacity, lowest) = row["unit"], self._capacity(row["unit"], kind)
        if not 0 < capacity < math.inf:
            self.table.fault(number, column, f"{name} has no capacity in MW to take {given:g} MW from; give a share")
            return None
        if given > capacity * (1 + ROUNDING):
            self.table.fault(number, column, f"{given:g} MW is more than the {capacity:g} MW that {name} has")
        share = 1.0 if given > capacity * (1 - ROUNDING) else given / capacity
        if share < 1 and abs(lowest - capacity) > ROUNDING * capacity:
            self._uneven[f"{name} ({amount(capacity)} MW)"] = None
        return share

    def _capacity(self, name: str, kind: str) -> tuple[float, float]:
        """The asset's full MW, and the least that it has at any time."""
        grid = self.grid
        if kind == "line":
            values = grid["rating"].values[..., grid["branch_line"].values == name]
        elif kind == "link":
            values = np.maximum(grid["link_max"].sel(link=name).values, -grid["link_min"].sel(link=name).values)
        elif kind == "storage":
            own = grid[["discharge_max", "charge_max", "power_assumed"]].sel(storage=name)
            values = (
                own["discharge_max" if own["discharge_max"].any() else "charge_max"].values
                * ~own["power_assumed"].values
            )
        elif name in grid.indexes["unit"]:
            return float(grid["capacity"].sel(unit=name)), float(grid["unit_max"].sel(unit=name).min())
        else:
            values = np.abs(grid["injection_mw"].sel(injection=name).values)
        return (float(values.max()), float(values.min())) if values.size else (0, 0)
