"""A schedule written into a copy of a PyPSA network, as time-varying availability."""

from typing import Any

import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions, follow
from pgm.converters.pypsa.generators import quadratic_costs, set_limits, set_prices
from pgm.converters.pypsa.outages import limit_branches
from pgm.converters.pypsa.read import copy_of
from pgm.converters.pypsa.steps import as_blocks, set_snapshots
from pgm.converters.pypsa.table import Table
from pgm.converters.pypsa.write import first, scale, table_of

_CAPACITY = {
    "generators": "p_nom",
    "links": "p_nom",
    "storage_units": "p_nom",
    "stores": "e_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
}


def apply(original: Any, grid: xr.Dataset, conditions: Conditions, period: int | None, notes: list[str]) -> Any:
    network = copy_of(original)
    _settle_decisions(network)
    conditions = set_snapshots(network, grid, conditions, period, notes)
    _set_demand(network, grid, conditions)
    set_limits(network, grid, conditions)
    notes += set_prices(network, grid, conditions, quadratic_costs(original))
    for attribute in ("p_min_pu", "p_max_pu", "p_set"):
        scale(network, "links", attribute, conditions.link_share())
    limit_branches(network, conditions.line_share())
    return network


def _settle_decisions(network: Any) -> None:
    """Capacity and maintenance are as the study took them, and no longer PyPSA's to choose."""
    for kind, attribute in _CAPACITY.items():
        table = table_of(network, kind)
        static = table.component.static
        if static[f"{attribute}_extendable"].any():
            if kind == "transformers":
                _fix_transformer_ratings(table)
            else:
                static.loc[table.columns(), attribute] = table.nominal(attribute).ravel()
            static[f"{attribute}_extendable"] = False
        if "maintainable" in static:
            static["maintainable"] = False


def _fix_transformer_ratings(table: Table) -> None:
    """Through `s_max_pu`, because a transformer's reactance is per unit of its `s_nom`."""
    network = table.network
    network.calculate_dependent_values()
    growth = (table.nominal("s_nom") / table.number("s_nom"))[0]
    scale(
        network, "transformers", "s_max_pu", pd.DataFrame(growth.repeat(len(network.snapshots), 0), columns=table.names)
    )


def _set_demand(network: Any, grid: xr.Dataset, conditions: Conditions) -> None:
    """Scale the loads of each bus to the study's demand. Where they have no power to scale, add a load."""
    factor, rest = follow(as_blocks(grid, "demand", conditions), conditions.demand())
    buses = first(network, "loads")["bus"]
    by_load = factor.reindex(columns=buses.to_numpy(), fill_value=1.0).set_axis(buses.index, axis=1)
    for attribute in ("p_set", "q_set"):
        scale(network, "loads", attribute, by_load)
    for bus in rest.columns[rest.any()]:
        mw = rest[bus].reindex(range(len(network.snapshots)), fill_value=0.0)
        network.add("Load", f"{bus} (demand)", bus=bus, p_set=mw.set_axis(network.snapshots))
