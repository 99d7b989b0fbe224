"""A schedule written into a copy of a pandapower network: as controllers, or as the net of one period."""

from typing import Any

import pandapower
import pandas as pd
import xarray as xr
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pgm.converters.conditions import Conditions
from pgm.converters.fitting import with_reservoirs_as_units
from pgm.converters.names import counted
from pgm.converters.pandapower.controllers import stop_profiles
from pgm.converters.pandapower.prices import drop_costs, set_prices
from pgm.converters.pandapower.settings import Settings


def apply(original: Any, grid: xr.Dataset, conditions: Conditions, period: int | None, notes: list[str]) -> Any:
    notes += _unlimited_energy(conditions)
    conditions = with_reservoirs_as_units(conditions)
    settings = Settings(original, grid, conditions if period is None else conditions.heaviest())
    notes += stop_profiles(settings.net)
    notes += set_prices(settings)
    _give_every_island_a_slack(settings)
    if period is not None:
        net = settings.net_at(0)
        # pandapower's optimal power flow would charge the cost of a unit that is out to its last generator.
        for kind in ("gen", "sgen", "ext_grid", "load", "dcline"):
            drop_costs(net, kind, net[kind].index[~net[kind]["in_service"]])
        return net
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


def _unlimited_energy(conditions: Conditions) -> list[str]:
    if not conditions.has_levels:
        return []
    data = conditions.data
    capped = pd.unique(data["term_asset"].values)
    parts = {"level": ("storage unit", data["storage"].values), "energy": ("unit", capped)}
    which = "the study's dispatch" if conditions.has_dispatch else "the study's dispatch only with worst_case=True"
    return [
        f"pandapower's optimal power flow knows no limit on the {what} of {counted(noun, names)}, and may use more "
        f"than the study can. Their p_mw is {which}; to hold it, set min_p_mw and max_p_mw to it."
        for what, (noun, names) in parts.items()
        if len(names)
    ]


def _give_every_island_a_slack(settings: Settings) -> None:
    """pandapower drops an island that has none. Where there is no generator to take over, one of 0 MW is added."""
    net, conditions = settings.net, settings.conditions
    periods = conditions.steps["period"]
    ext_grids, gens = (settings.by_step(kind, "in_service") for kind in ("ext_grid", "gen"))
    chosen: dict[int, list[int]] = {}
    added: dict[str, int] = {}
    for period, step in conditions.largest(conditions.demand()).items():
        running = net.gen.loc[gens.columns[gens.loc[step].to_numpy(bool)]]
        own = [*net.ext_grid["bus"][ext_grids.loc[step].to_numpy(bool)], *running["bus"][running["slack"]]]
        for bus in settings.operation.at(step).slacks.difference(settings.bus.reindex(own).dropna(), sort=False):
            here = running.index[running["bus"].map(settings.bus) == bus]
            if here.empty and bus not in added:
                added[bus] = _add_slack(settings, bus)
            chosen.setdefault(added[bus] if here.empty else here[0], []).append(period)
    flags = pd.DataFrame({index: periods.isin(when) for index, when in chosen.items()}, periods.index)
    is_added = flags.columns.isin(added.values())
    settings.set("gen", "in_service", flags.loc[:, is_added])
    settings.set("gen", "slack", flags.loc[:, ~is_added])


def _add_slack(settings: Settings, bus: str) -> int:
    """Out of service until it is needed. It has to hold the same voltage as a DC line that ends at its bus."""
    lines = settings.net.dcline.query("in_service")
    held = pd.concat(lines[f"vm_{end}_pu"][lines[f"{end}_bus"].map(settings.bus) == bus] for end in ("from", "to"))
    idle = {"p_mw": 0.0, "min_p_mw": 0.0, "max_p_mw": 0.0, "controllable": True, "in_service": False}
    voltage, index = next(iter(held), 1.0), settings.bus_index[bus]
    return int(pandapower.create_gen(settings.net, index, vm_pu=voltage, name=f"{bus} (slack)", slack=True, **idle))
