"""A result's dispatch as a power flow needs it: by bus, and in balance within each island."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions
from pgm.converters.islands import islands

NO_POWER = 1e-6  # MW
# How well a unit suits as the slack of its island.
FOLLOWS_VOLTAGE, HOLDS_VOLTAGE, OWN_SLACK = 0, 1, 2


class OperatingPoint(NamedTuple):
    """Series are MW by bus."""

    closed: pd.Index
    """The branches in service."""
    live: pd.Index
    """The buses of the islands that have a supply."""
    slacks: pd.Index
    """One bus in each of those islands."""
    demand: pd.Series
    """What the loads are served."""
    other: pd.Series
    """What no element of the network withdraws: dumping, less microgrids and what units add after a loss."""
    injection: pd.Series
    """Everything together."""
    cut_off: pd.Series
    """What the dispatch serves, and can no longer be served after the loss of the line."""


class Operation:
    """Tables are by step and bus. `suitability` says for each unit how well it suits as a slack."""

    def __init__(self, grid: xr.Dataset, conditions: Conditions, suitability: pd.Series) -> None:
        data, result, table = conditions.data, conditions.result, conditions.table
        self.buses = grid.indexes["bus"]
        self.branches = grid[["branch_from", "branch_to", "branch_line"]].to_dataframe()
        self.line_share = conditions.line_share().reindex(columns=self.branches["branch_line"], fill_value=1.0)
        self.line_share.columns = self.branches.index

        def at(bus: str, mw: pd.DataFrame) -> pd.DataFrame:
            return self._by_bus(conditions.at_buses(mw, bus))

        real = ~conditions.sheds_load()
        self.running = (conditions.unit_share() > 0) & real
        self.units = data[["unit_bus", "capacity"]].to_dataframe()
        self.units["suitability"] = suitability.reindex(self.units.index, fill_value=FOLLOWS_VOLTAGE)
        output, least, most = (mw * real for mw in (table(result["dispatch"]), *conditions.output_range()))
        discharge = table(result["storage_dispatch"])
        demand, fixed, microgrid, dumped, shed = (
            self._by_bus(mw)
            for mw in (
                table(result["demand"]),
                table(data["fixed_demand"]),
                table(result["microgrid"]),
                table(result["dumped"]),
                conditions.unserved(),
            )
        )
        # Shedding beyond the loads of a bus falls on its fixed demand.
        self.demand = demand - np.minimum(shed, demand.clip(lower=0))
        beyond = shed - (demand - self.demand)
        self.other = dumped - microgrid - beyond
        links = self._by_bus(conditions.link_injection())
        # These cannot rise after a loss, but can be cut off.
        held = [-self.demand, beyond - fixed, links, at("unit_bus", output.where(most < 0, 0.0))]
        moving = [at("unit_bus", output.where(most >= 0, 0.0)), at("storage_bus", discharge), microgrid, -dumped]
        self.injection: pd.DataFrame = sum(held + moving)
        self.fed: pd.DataFrame = sum(mw.clip(lower=0) for mw in held + moving)
        self.drawn: pd.DataFrame = -sum(mw.clip(upper=0) for mw in held)
        self.spare = (
            at("unit_bus", (most - output).clip(lower=0).where(most >= 0, 0.0))
            + at("storage_bus", (table(data["discharge_max"]) * conditions.storage_share() - discharge).clip(lower=0))
            + (self._by_bus(conditions.microgrid_capacity()) - microgrid).clip(lower=0)
            + dumped
        )
        self.room_to_export = at("unit_bus", (output.clip(upper=0) - least).clip(lower=0))

    def _by_bus(self, mw: pd.DataFrame) -> pd.DataFrame:
        return mw.reindex(columns=self.buses, fill_value=0.0)

    def at(self, step: int, lost_line: str | None = None) -> OperatingPoint:
        closed = self.branches[self.line_share.loc[step] > 0]
        before = self._islands(closed)
        closed = closed[closed["branch_line"] != lost_line]
        island = before if lost_line is None else self._islands(closed)
        supply = self.fed.loc[step] + self.spare.loc[step]
        live = self.buses[supply.groupby(island).transform("sum") > NO_POWER]
        slacks = self._slacks(step, island[live], supply)
        change = cut_off = pd.Series(0.0, self.buses)
        if island.max() > before.max():
            change, cut_off = self._rebalance(step, island, slacks)
        demand, drawn = self.demand.loc[step], self.drawn.loc[step]
        of_loads = demand.clip(lower=0) * (cut_off / drawn).where(drawn > 0, 0.0)
        other = self.other.loc[step] - change - (cut_off - of_loads)
        injection = self.injection.loc[step] + change + cut_off
        return OperatingPoint(closed.index, live, slacks, demand - of_loads, other, injection, cut_off)

    def _islands(self, closed: pd.DataFrame) -> pd.Series:
        return islands(self.buses, closed["branch_from"], closed["branch_to"])

    def _slacks(self, step: int, island: pd.Series, supply: pd.Series) -> pd.Index:
        """At the unit that suits best and is largest, or in an island without units at the largest other supply."""
        units = self.units[self.running.loc[step]]
        units = units[(units["capacity"] > 0) | (units["suitability"] > FOLLOWS_VOLTAGE)]
        ranked = units.sort_values(["suitability", "capacity"], ascending=False, kind="stable")["unit_bus"]
        buses = pd.Index([*ranked, *supply.sort_values(ascending=False, kind="stable").index])
        return island.reindex(buses).dropna().drop_duplicates().index

    def _rebalance(self, step: int, island: pd.Series, slacks: pd.Index) -> tuple[pd.Series, pd.Series]:
        """The change in supply, and the load that is cut off. The slack's bus goes first, and the rest share."""
        first = self.buses.isin(slacks)
        spare, fed, export = self.spare.loc[step], self.fed.loc[step], self.room_to_export.loc[step]
        surplus = self.injection.loc[step].groupby(island).transform("sum")
        *rises, cut_off = _in_turn(-surplus, island, spare * first, spare * ~first, self.drawn.loc[step])
        falls = _in_turn(surplus, island, (fed + export) * first, fed * ~first)
        return sum(rises) - sum(falls), cut_off


def _in_turn(needed: pd.Series, island: pd.Series, *rooms: pd.Series) -> list[pd.Series]:
    """What each island needs, taken from one room after another, and within each in proportion."""
    taken = []
    for room in rooms:
        total = room.groupby(island).transform("sum")
        used = needed.clip(lower=0, upper=total)
        taken.append(room * (used / total).where(total > 0, 0.0))
        needed = needed - used
    return taken
