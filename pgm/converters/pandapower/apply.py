"""A schedule written into a copy of a pandapower network: as controllers, or as the net of one period."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandapower
import pandas as pd
import xarray as xr
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pgm.converters.conditions import Conditions, follow
from pgm.converters.pandapower import elements
from pgm.converters.pandapower.topology import Topology


def apply(original: Any, grid: xr.Dataset, conditions: Conditions, period: int | None) -> Any:
    if period is not None:
        net = Settings(original, grid, conditions.heaviest()).net_at(0)
        _drop_costs_of_outages(net, original)
        return net
    settings = Settings(original, grid, conditions)
    net = settings.net
    # Later than the user's own controllers, so that an outage has the last word.
    order = int(max(net.controller["order"], default=0)) + 1
    for (kind, column), values in settings.columns.items():
        index = list(values.columns)
        ConstControl(
            net, kind, column, index, profile_name=index, data_source=DFData(values), order=order, recycle=False
        )
    net["pgm_time_steps"] = conditions.steps.copy()
    return net


def _drop_costs_of_outages(net: Any, original: Any) -> None:
    """pandapower's optimal power flow would charge the cost of a unit that is out to its last generator."""
    for kind in ("gen", "sgen", "ext_grid", "load", "dcline"):
        stopped = net[kind].index[~net[kind]["in_service"]].intersection(original[kind].query("in_service").index)
        for name in ("poly_cost", "pwl_cost"):
            net[name] = net[name][~((net[name]["et"] == kind) & net[name]["element"].isin(stopped))]


class Settings:
    """The value of every column that a result changes, by step and element."""

    def __init__(self, original: Any, grid: xr.Dataset, conditions: Conditions) -> None:
        self.net, self.grid, self.conditions = deepcopy(original), grid, conditions
        self.bus = Topology(deepcopy(original)).bus
        self.columns: dict[tuple[str, str], pd.DataFrame] = {}
        self._set_units()
        self._set_branches()
        self._set_dc_lines()
        self._set_demand()
        self._keep_a_slack()

    def net_at(self, step: int) -> Any:
        net = deepcopy(self.net)
        for (kind, column), values in self.columns.items():
            net[kind].loc[values.columns, column] = values.iloc[step]
        return net

    def _set(self, kind: str, column: str, values: pd.DataFrame) -> None:
        """Keep the elements whose value ever differs from the net's."""
        if column in self.net[kind]:
            current = self.net[kind].loc[values.columns, column]
            same = np.isclose(values.to_numpy(float), current.to_numpy(float), rtol=1e-12, atol=0, equal_nan=True)
            if not same.all():
                self.columns[kind, column] = values.loc[:, ~same.all(axis=0)]

    @staticmethod
    def _of(table: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
        """Values by label as values by index, for the elements that the study has."""
        labels = table["label"][table["label"].isin(values.columns)]
        return values[labels.to_numpy()].set_axis(labels.index, axis=1)

    def _set_power(self, kind: str, mw: pd.DataFrame) -> None:
        scaling = elements.column(self.net[kind], "scaling", 1.0)[mw.columns]
        self._set(kind, "p_mw", (mw / scaling.where(scaling != 0)).fillna(0.0))

    def _set_units(self) -> None:
        conditions = self.conditions
        share, (_, high) = conditions.unit_share(), conditions.output_range()
        # The maximum follows the study's series too, where it has any.
        ceiling, _ = follow(self.grid["unit_max"].to_series(), high)
        dispatch = conditions.table(conditions.result["dispatch"])
        for kind, table in elements.units(self.net).items():
            left = self._of(table, share)
            self._set(kind, "in_service", left > 0)
            factor = left if kind == "load" else self._of(table, ceiling)
            maximum = factor * elements.column(table, "max_p_mw", np.nan)[left.columns]
            minimum = left * elements.column(table, "min_p_mw", np.nan)[left.columns]
            self._set(kind, "max_p_mw", maximum)
            self._set(kind, "min_p_mw", minimum.mask(minimum > maximum, maximum))
            if conditions.has_dispatch:
                self._set_power(kind, self._of(table, dispatch) * (-1 if kind == "load" else 1))
            elif "p_mw" in table:
                self._set(kind, "p_mw", factor * table["p_mw"][left.columns])

    def _set_branches(self) -> None:
        share = self.conditions.line_share()
        touched = set(share.columns[(share != 1).any()])
        for kind, table in elements.branches(self.net).items():
            parallel = elements.column(table, "parallel", 1).astype(int)
            circuits = {index: elements.circuits(label, parallel[index]) for index, label in table["label"].items()}
            shares = {index: share[names] for index, names in circuits.items() if touched.intersection(names)}
            if shares:
                closed = pd.DataFrame({index: (left > 0).sum(axis=1) for index, left in shares.items()})
                weakest = pd.DataFrame({index: left.where(left > 0).min(axis=1) for index, left in shares.items()})
                self._set(kind, "closed" if kind == "switch" else "in_service", closed > 0)
                self._set(kind, "parallel", closed.clip(lower=1))
                limit = elements.column(table, "max_loading_percent", np.nan)[closed.columns]
                self._set(kind, "max_loading_percent", weakest.fillna(1.0) * limit)

    def _set_dc_lines(self) -> None:
        table = elements.dc_lines(self.net)
        share = self._of(table, self.conditions.link_share())
        table = table.loc[share.columns]
        self._set("dcline", "in_service", share > 0)
        self._set("dcline", "max_p_mw", share * (table["max_p_mw"] - table["loss_mw"]) + table["loss_mw"])
        if self.conditions.has_dispatch:
            sent = self._of(table, self.conditions.table(self.conditions.result["link_flow"])) + table["loss_mw"]
            # pandapower reads the direction from the sign, so an idle line keeps a trace of it.
            self._set("dcline", "p_mw", sent.clip(lower=1e-9) * np.where(table["p_mw"] > 0, 1, -1))

    def _set_demand(self) -> None:
        conditions, grid = self.conditions, self.grid
        factor, rest = follow(grid["demand"].to_series(), self._demand())
        self._scale(elements.loads(self.net), factor)
        injected = grid["injection_mw"].to_series().groupby(grid["injection_bus"].values).sum()
        change = conditions.table(conditions.data["fixed_demand"]) - grid["fixed_demand"].to_series()
        factor, unreached = follow(injected, injected.reindex(change.columns, fill_value=0.0) - change)
        self._scale(elements.injections(self.net), factor)
        if conditions.has_dispatch:
            table = elements.storage(self.net)
            table = table[elements.controllable(table)]
            discharge = conditions.table(conditions.result["storage_dispatch"])
            self._set_power("storage", -self._of(table, discharge.reindex(columns=table["label"], fill_value=0.0)))
        self._add_loads(rest - unreached + self._other_withdrawals())

    def _demand(self) -> pd.DataFrame:
        return self.conditions.demand()

    def _other_withdrawals(self) -> pd.DataFrame | float:
        return 0.0

    def _scale(self, tables: dict[str, pd.DataFrame], factor: pd.DataFrame) -> None:
        """Through `scaling`, so that reactive power follows."""
        for kind, table in tables.items():
            by_element = factor.reindex(columns=table["bus"].map(self.bus).to_numpy(), fill_value=1.0)
            self._set(kind, "scaling", by_element.set_axis(table.index, axis=1) * table["scaling"])

    def _add_loads(self, mw: pd.DataFrame) -> None:
        """For the power that no element of the net can be scaled to."""
        index_of = {label: index for index, label in reversed(list(self.bus.items()))}
        labels = [label for label in mw.columns[(mw.abs() > 1e-9).any()] if label in index_of]
        if labels:
            names = [f"{label} (other)" for label in labels]
            added = pandapower.create_loads(self.net, [index_of[label] for label in labels], p_mw=0.0, name=names)
            values = mw[labels].set_axis(added, axis=1)
            self.columns["load", "p_mw"] = pd.concat([self.columns.get(("load", "p_mw")), values], axis=1)

    def _keep_a_slack(self) -> None:
        """While every slack is out, the largest generator in service takes over."""
        ext_grids, gens = (self._in_service(kind) for kind in ("ext_grid", "gen"))
        orphaned = ~ext_grids.any(axis=1) & ~(gens & self.net.gen["slack"]).any(axis=1) & gens.any(axis=1)
        if orphaned.any():
            size = elements.column(self.net.gen, "max_p_mw", np.inf).rank()
            largest = (gens * size).idxmax(axis=1)
            chosen = pd.DataFrame({index: orphaned & (largest == index) for index in gens.columns})
            self._set("gen", "slack", chosen | self.net.gen["slack"])

    def _in_service(self, kind: str) -> pd.DataFrame:
        steps, current = self.conditions.steps.index, self.net[kind]["in_service"]
        changed = self.columns.get((kind, "in_service"), {})
        return pd.DataFrame({index: changed.get(index, on) for index, on in current.items()}, steps, dtype=bool)
