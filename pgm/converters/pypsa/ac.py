"""PyPSA's AC power flow on a result's dispatch. It serves MATPOWER cases too."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pgm.converters.conditions import Conditions, follow
from pgm.converters.islands import islands
from pgm.converters.power_flow import HIGHEST_VOLTAGE, LOWEST_VOLTAGE, AcState
from pgm.converters.pypsa.read import copy_of
from pgm.converters.pypsa.table import shared_labels
from pgm.converters.quiet import quiet

_IMPEDANCE = ["bus0", "bus1", "r", "x", "g", "b"]
_TRANSFORMER = [*_IMPEDANCE, "s_nom", "model", "tap_ratio", "tap_side", "phase_shift"]


@dataclass(frozen=True)
class AcData:
    """What an AC flow needs beyond the grid. Tables are by the grid's labels, with PyPSA's columns."""

    buses: pd.DataFrame
    """`v_nom`, `v_mag_pu_set`, `low` and `high`; and `p` and `q` of the loads, whose ratio is kept."""
    lines: pd.DataFrame
    transformers: pd.DataFrame
    shunts: pd.DataFrame
    units: pd.DataFrame
    """`control` and `q_set`."""
    shunt_mw: pd.Series | float = 0.0
    """The part of each bus's fixed demand that `shunts` already draw."""


def ac_data(original: Any) -> AcData:
    network = copy_of(original)
    if network.has_scenarios:
        network = network.get_scenario(network.scenarios[0])
    network.calculate_dependent_values()

    def static(kind: str, *varying: str) -> pd.DataFrame:
        component = network.components[kind]
        means = {
            name: network.get_switchable_as_dense(component.name, name).mean()
            for name in varying
            if name in component.dynamic
        }
        table = component.static.assign(**means)
        return table[table["active"]] if "active" in table else table

    buses, loads, units = (
        static("buses", "v_mag_pu_set"),
        static("loads", "p_set", "q_set"),
        static("generators", "q_set"),
    )
    power = (
        loads[["p_set", "q_set"]]
        .mul(-loads["sign"], axis=0)
        .groupby(loads["bus"])
        .sum()
        .reindex(buses.index, fill_value=0.0)
    )
    buses = buses.assign(low=buses["v_mag_pu_min"], high=buses["v_mag_pu_max"], p=power["p_set"], q=power["q_set"])
    if not (units["control"] == "PV").any():
        # A network made for optimisation has only the default control, under which nothing holds the voltage.
        units = units.assign(control=units["control"].replace("PQ", "PV"))
    labels = shared_labels(network, "lines", "transformers")
    return AcData(
        buses=buses[buses["carrier"].isin(["AC", ""])],
        lines=static("lines").rename(labels["lines"])[_IMPEDANCE],
        transformers=static("transformers", "phase_shift").rename(labels["transformers"])[_TRANSFORMER],
        shunts=static("shunt_impedances")[["bus", "g", "b", "sign"]],
        units=units[["control", "q_set"]],
    )


class PypsaFlow:
    """Each run builds a network of one snapshot, with links and storage as the loads that they are to the AC grid."""

    def __init__(self, ac: AcData, grid: xr.Dataset, conditions: Conditions) -> None:
        data, result, table = conditions.data, conditions.result, conditions.table
        self.ac, self.dispatch = ac, table(result["dispatch"])
        self.units = grid[["unit_bus", "capacity"]].to_dataframe().join(ac.units)
        self.unit_share, self.line_share = conditions.unit_share(), conditions.line_share()
        self.rating = table(data["rating"]) * self.line_share
        self.demand = conditions.served_demand()
        self.reactive = follow(ac.buses["p"], self.demand)[0] * ac.buses["q"]
        self.active = self.demand + table(data["fixed_demand"]) - ac.shunt_mw + conditions.other_withdrawals()
        for mw, bus in (
            (result["link_flow"], data["link_from"]),
            (-result["link_flow"] * data["link_efficiency"], data["link_to"]),
            (-result["storage_dispatch"], data["storage_bus"]),
        ):
            self.active = self.active.add(table(mw).T.groupby(bus.values).sum().T, fill_value=0.0)

    @quiet()
    def run(self, step: int, lost_line: str | None) -> AcState | None:
        share = self.line_share.iloc[step]
        network = self._network(step, share.index[(share > 0) & (share.index != lost_line)])
        if not network.components["buses"].static.empty and not _converges(network):
            return None
        buses = self.ac.buses
        columns = {
            "voltage": network.components["buses"].dynamic["v_mag_pu"].iloc[0],
            "low": buses["low"].replace(0.0, LOWEST_VOLTAGE),
            "high": buses["high"].replace(np.inf, HIGHEST_VOLTAGE),
            "demand": self.demand.iloc[step],
        }
        apparent = pd.concat([_apparent_power(network.components[kind].dynamic) for kind in ("lines", "transformers")])
        loading = 100 * apparent / self.rating.iloc[step][apparent.index]
        return AcState(pd.DataFrame(columns, buses.index), pd.DataFrame({"loading": loading, "limit": 100.0}))

    def _network(self, step: int, closed: pd.Index) -> Any:
        """The AC islands that have a unit, each with its own slack."""
        ac = self.ac
        lines, transformers = (
            t[t.index.isin(closed) & t["bus0"].isin(ac.buses.index)] for t in (ac.lines, ac.transformers)
        )
        island = islands(
            ac.buses.index, [*lines["bus0"], *transformers["bus0"]], [*lines["bus1"], *transformers["bus1"]]
        )
        units = self.units.assign(p_set=self.dispatch.iloc[step], island=self.units["unit_bus"].map(island))
        units = units[(self.unit_share.iloc[step].reindex(units.index) > 0) & units["island"].notna()]
        units = pd.concat([units, self._converters(step, island, set(units["island"]))])
        buses = island.index[island.isin(units["island"])]
        network = pypsa.Network()
        network.add("Bus", buses, v_nom=ac.buses["v_nom"][buses], v_mag_pu_set=ac.buses["v_mag_pu_set"][buses])
        network.add(
            "Load", buses, bus=buses, p_set=self.active.iloc[step][buses], q_set=self.reactive.iloc[step][buses]
        )
        network.add(
            "Generator", units.index, bus=units["unit_bus"], control=_controls(units), **units[["p_set", "q_set"]]
        )
        for name, table, bus in (
            ("Line", lines, "bus0"),
            ("Transformer", transformers, "bus0"),
            ("ShuntImpedance", ac.shunts, "bus"),
        ):
            kept = table[table[bus].isin(buses)]
            network.add(name, kept.index, **kept)
        return network

    def _converters(self, step: int, island: pd.Series, supplied: set[int]) -> pd.DataFrame:
        """A slack where a link, storage or microgrid feeds an island that has no unit."""
        drawn = self.active.iloc[step][island.index]
        fed = self.demand.iloc[step][island.index] - drawn
        sources = fed[(fed > 1e-6) & ~island.isin(supplied)]
        columns = {"unit_bus": sources.index, "capacity": sources, "island": island[sources.index]}
        return pd.DataFrame(columns).assign(control="PQ", p_set=0.0, q_set=0.0).rename("{} (source)".format)


def _converges(network: Any) -> bool:
    """From the DC angles, as a flat start fails across transformers that shift the phase."""
    network.lpf()
    return bool(network.pf(use_seed=True)["converged"].all(axis=None))


def _controls(units: pd.DataFrame) -> pd.Series:
    """One slack an island: the network's own while it is in service, and otherwise the largest unit."""
    ranked = units.assign(own=units["control"] == "Slack").sort_values(["own", "capacity"], ascending=False)
    slacks = ranked.drop_duplicates("island").index
    return units["control"].replace("Slack", "PV").mask(units.index.isin(slacks), "Slack")


def _apparent_power(flows: Any) -> pd.Series:
    """At the end where it is higher."""
    ends = [np.hypot(flows[f"p{end}"].iloc[0], flows[f"q{end}"].iloc[0]) for end in (0, 1)]
    return np.maximum(*ends)
