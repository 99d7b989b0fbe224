"""pandapower's AC power flow on a result's dispatch."""

from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.topology import unsupplied_buses

from pgm.converters.pandapower import elements
from pgm.converters.pandapower.apply import Settings
from pgm.converters.power_flow import HIGHEST_VOLTAGE, LOWEST_VOLTAGE, AcState
from pgm.converters.quiet import quiet


class PandapowerFlow(Settings):
    """The loads are those that the dispatch serves, so that the slack has only the losses to cover."""

    def _demand(self) -> pd.DataFrame:
        return self.conditions.served_demand()

    def _other_withdrawals(self) -> pd.DataFrame:
        return self.conditions.other_withdrawals()

    @quiet()
    def run(self, step: int, lost_line: str | None) -> AcState | None:
        net = self.net_at(step)
        if lost_line is not None:
            self._open(net, lost_line)
        self._hold_imports(net, step)
        _give_every_island_a_slack(net)
        if not (net.ext_grid["in_service"].any() or (net.gen["in_service"] & net.gen["slack"]).any()):
            return AcState(
                self._buses(net, pd.Series(np.nan, net.bus.index)), pd.DataFrame(columns=["loading", "limit"])
            )
        try:
            pandapower.runpp(net, calculate_voltage_angles=True, max_iteration=30)
        except pandapower.LoadflowNotConverged:
            return None
        return AcState(self._buses(net, net.res_bus["vm_pu"]), _branches(net))

    def _open(self, net: Any, line: str) -> None:
        for kind, table in elements.branches(self.net).items():
            for index, count in elements.column(table, "parallel", 1).astype(int).items():
                if line in elements.circuits(table.at[index, "label"], count):
                    if count > 1 and net[kind].at[index, "parallel"] > 1:
                        net[kind].at[index, "parallel"] -= 1
                    else:
                        net[kind].at[index, "closed" if kind == "switch" else "in_service"] = False

    def _hold_imports(self, net: Any, step: int) -> None:
        """Several external grids would share the load by their angles. All but the first hold their dispatch."""
        table = elements.units(net)["ext_grid"].query("in_service")
        dispatch = self.conditions.table(self.conditions.result["dispatch"]).iloc[step]
        for row in table[table["label"].isin(dispatch.index)].iloc[1:].itertuples():
            net.ext_grid.at[row.Index, "in_service"] = False
            pandapower.create_gen(net, row.bus, dispatch[row.label], vm_pu=row.vm_pu)

    def _buses(self, net: Any, voltage: pd.Series) -> pd.DataFrame:
        table = elements.labelled(bus=net.bus)["bus"].query("in_service")
        low, high = elements.column(table, "min_vm_pu", 0.0), elements.column(table, "max_vm_pu", 2.0)
        loads = net.load.query("in_service")
        columns = {
            "voltage": voltage,
            # 0 and 2 are what pandapower fills in for no limit.
            "low": low.replace(0.0, LOWEST_VOLTAGE),
            "high": high.replace(2.0, HIGHEST_VOLTAGE),
            "demand": elements.power("load", loads).groupby(loads["bus"]).sum(),
        }
        return pd.DataFrame(columns, table.index).fillna({"demand": 0.0}).set_axis(table["label"])


def _give_every_island_a_slack(net: Any) -> None:
    size = elements.column(net.gen, "max_p_mw", np.inf)
    while (stranded := net.gen["in_service"] & ~net.gen["slack"] & net.gen["bus"].isin(unsupplied_buses(net))).any():
        net.gen.at[size[stranded].idxmax(), "slack"] = True


def _branches(net: Any) -> pd.DataFrame:
    tables = elements.branches(net)
    return pd.concat(
        pd.DataFrame(
            {
                "loading": net[f"res_{kind}"]["loading_percent"],
                "limit": elements.column(tables[kind], "max_loading_percent", 100.0).replace(0.0, 100.0),
            },
            tables[kind].index,
        ).set_axis(tables[kind]["label"])
        for kind in ("line", "trafo", "trafo3w")
    )
