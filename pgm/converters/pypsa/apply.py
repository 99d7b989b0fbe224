"""A schedule written into a copy of a PyPSA network, as time-varying availability."""

from typing import Any

import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions, follow
from pgm.converters.pypsa.budgets import global_caps, set_caps
from pgm.converters.pypsa.generators import quadratic_costs, set_limits, set_prices
from pgm.converters.pypsa.levels import set_storage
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
    notes += _differences(network, grid, conditions, period)
    _set_demand(network, grid, conditions)
    set_limits(network, grid, conditions)
    notes += set_prices(network, grid, conditions, quadratic_costs(original))
    for attribute in ("p_min_pu", "p_max_pu", "p_set"):
        scale(network, "links", attribute, conditions.link_share())
    limit_branches(network, conditions.line_share())
    notes += set_storage(network, grid, conditions, period is not None)
    notes += set_caps(network, grid, conditions, global_caps(original, grid), period)
    return network


def _differences(network: Any, grid: xr.Dataset, conditions: Conditions, period: int | None) -> list[str]:
    """Notes on why levels and caps may not run in the copy as they do in the study."""
    data, word = conditions.data, conditions.data.attrs["period_word"]
    if not conditions.has_levels or not (data.sizes["storage"] or data.sizes["cap"]):
        return []
    uncertain = data.attrs["kind"] != "deterministic"
    own_conditions = conditions.worst_case if data.attrs["kind"] == "robust" else "scenario" in grid.dims
    texts = {
        f"The study plans each {word}'s levels and share of the caps in advance. PyPSA plans them knowing what will "
        "happen, so the copy may cost less. Take one `period` at a time to keep the plan.": (
            period is None and own_conditions
        ),
        f"The copy's caps are what the result's dispatch uses in this {word}, in the worst case or on average over "
        "the scenarios. Other conditions may need more.": (
            period is not None
            and uncertain
            and data.sizes["cap"]
            and not (conditions.worst_case and "scenario" not in data.dims)
        ),
        "The copy's levels and caps run on through the snapshots outside the horizon. Take one `period` at a time to "
        "match the study.": len(conditions.steps) < len(network.snapshots),
        "The levels were planned on load blocks, which are not in order of time, so the copy may cost more or fail to "
        "reach them. `horizon.blocks: all` plans on every snapshot.": (
            data.sizes["storage"]
            and not data.attrs["chronological"]
            and (period is not None or "source" not in conditions.steps)
        ),
    }
    return [text for text, holds in texts.items() if holds]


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
