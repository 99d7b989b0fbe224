"""PyPSA's AC power flow on a result's dispatch. It serves MATPOWER cases too."""

from typing import Any

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pgm.converters.conditions import Conditions, follow
from pgm.converters.islands import islands
from pgm.converters.power_flow import HIGHEST_VOLTAGE, LOWEST_VOLTAGE, AcState
from pgm.converters.pypsa.ac_data import AcData
from pgm.converters.quiet import quiet


class PypsaFlow:
    """Links and storage are the loads that they are to the AC grid.

    Building a network costs PyPSA far more than solving it, so steps with the same outages are snapshots of one.
    """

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
        self.states: dict[tuple[int, str | None], AcState | None] = {}

    @quiet()
    def run(self, step: int, lost_line: str | None) -> AcState | None:
        if (step, lost_line) not in self.states:
            in_service = pd.concat([self.unit_share, self.line_share], axis=1).to_numpy() > 0
            steps = self.demand.index[(in_service == in_service[step]).all(axis=1)]
            network = self._network(steps, lost_line)
            for each, converged in _solve(network).items():
                self.states[each, lost_line] = self._state(network, each) if converged else None
        return self.states.pop((step, lost_line))

    def _state(self, network: Any, step: int) -> AcState:
        buses = self.ac.buses
        columns = {
            "voltage": network.components["buses"].dynamic["v_mag_pu"].loc[step],
            "low": buses["low"].replace(0.0, LOWEST_VOLTAGE),
            "high": buses["high"].replace(np.inf, HIGHEST_VOLTAGE),
            "demand": self.demand.loc[step],
        }
        apparent = pd.concat(
            _apparent_power(network.components[kind].dynamic, step) for kind in ("lines", "transformers")
        )
        loading = 100 * apparent / self.rating.loc[step][apparent.index]
        return AcState(pd.DataFrame(columns, buses.index), pd.DataFrame({"loading": loading, "limit": 100.0}))

    def _network(self, steps: pd.Index, lost_line: str | None) -> Any:
        """The AC islands that have a supply, each with its own slack."""
        ac, share = self.ac, self.line_share.loc[steps[0]]
        closed = share.index[(share > 0) & (share.index != lost_line)]
        lines, transformers = (
            t[t.index.isin(closed) & t["bus0"].isin(ac.buses.index)] for t in (ac.lines, ac.transformers)
        )
        island = islands(ac.buses.index, *([*lines[end], *transformers[end]] for end in ("bus0", "bus1")))
        units = self._supplies(steps, island)
        buses = island.index[island.isin(units["island"])]
        output = self.dispatch.loc[steps].reindex(columns=units.index, fill_value=0.0)

        network = pypsa.Network(ignore_standard_types=True)
        network.set_snapshots(steps)
        network.add("Bus", buses, **ac.buses.loc[buses, ["v_nom", "v_mag_pu_set"]])
        network.add(
            "Load", buses, bus=buses, p_set=self.active.loc[steps, buses], q_set=self.reactive.loc[steps, buses]
        )
        network.add(
            "Generator",
            units.index,
            bus=units["unit_bus"],
            control=_controls(units),
            p_set=output,
            q_set=units["q_set"],
        )
        for name, table, bus in (
            ("Line", lines, "bus0"),
            ("Transformer", transformers, "bus0"),
            ("ShuntImpedance", ac.shunts, "bus"),
        ):
            kept = table[table[bus].isin(buses)]
            if not kept.empty:
                network.add(name, kept.index, **kept)
        return network

    def _supplies(self, steps: pd.Index, island: pd.Series) -> pd.DataFrame:
        """The units in service, and a stand-in wherever a link, storage or microgrid feeds an island without one."""
        units = self.units.assign(island=self.units["unit_bus"].map(island))
        units = units[(self.unit_share.loc[steps[0]].reindex(units.index) > 0) & units["island"].notna()]
        fed = (self.demand - self.active).loc[steps, island.index].max()
        sources = fed[(fed > 1e-6) & ~island.isin(units["island"])]
        columns = {"unit_bus": sources.index, "capacity": sources, "island": island[sources.index]}
        return pd.concat([units, pd.DataFrame(columns).assign(control="PQ", q_set=0.0).rename("{} (source)".format)])


def _solve(network: Any) -> pd.Series:
    """Whether each snapshot converges. It starts from the DC angles, as a flat start fails across a phase shift."""
    if network.components["buses"].static.empty:
        return pd.Series(True, network.snapshots)
    network.lpf()
    return network.pf(use_seed=True)["converged"].all(axis=1)


def _controls(units: pd.DataFrame) -> pd.Series:
    """One slack an island: the network's own while it is in service, and otherwise the largest unit."""
    ranked = units.assign(own=units["control"] == "Slack").sort_values(["own", "capacity"], ascending=False)
    slacks = ranked.drop_duplicates("island").index
    return units["control"].replace("Slack", "PV").mask(units.index.isin(slacks), "Slack")


def _apparent_power(flows: Any, step: int) -> pd.Series:
    """At the end where it is higher."""
    ends = [np.hypot(flows[f"p{end}"].loc[step], flows[f"q{end}"].loc[step]) for end in (0, 1)]
    return np.maximum(*ends)
