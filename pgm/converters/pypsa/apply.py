"""A schedule written into a copy of a PyPSA network, as time-varying availability."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions, follow, limited
from pgm.converters.draft import Draft
from pgm.converters.grid import expected, varies_in_time
from pgm.converters.pypsa.read import copy_of
from pgm.converters.pypsa.table import Table, shared_labels
from pgm.errors import InputError

_CAPACITY = {
    "generators": "p_nom",
    "links": "p_nom",
    "storage_units": "p_nom",
    "stores": "e_nom",
    "lines": "s_nom",
    "transformers": "s_nom",
}


def apply(original: Any, grid: xr.Dataset, conditions: Conditions, period: int | None) -> Any:
    network = copy_of(original)
    _settle_decisions(network)
    if "snapshot" in grid.dims and grid.sizes["snapshot"] == conditions.data.sizes.get("snapshot"):
        conditions = _on_own_snapshots(network, conditions, period)
    elif varies_in_time(grid):
        raise InputError(f"network: its {grid.sizes['snapshot']:,} snapshots are not those of the study")
    else:
        _set_new_snapshots(network, conditions.steps)
    _follow_study(network, grid, conditions)
    _scale(network, "loads", "p_set", _by_bus(network, conditions.demand_factor()))
    _limit_generators(network, conditions)
    for attribute in ("p_min_pu", "p_max_pu", "p_set"):
        _scale(network, "links", attribute, conditions.link_share())
    _limit_branches(network, conditions.line_share())
    return network


def _settle_decisions(network: Any) -> None:
    """Capacity and maintenance are as the study took them, and no longer PyPSA's to choose."""
    for kind, attribute in _CAPACITY.items():
        table = Table(network, kind, Draft("pypsa", "", "PyPSA network"))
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
    _scale(
        network, "transformers", "s_max_pu", pd.DataFrame(growth.repeat(len(network.snapshots), 0), columns=table.names)
    )


def _on_own_snapshots(network: Any, conditions: Conditions, period: int | None) -> Conditions:
    """A step for each snapshot that the horizon covers, indexed by its position."""
    data = conditions.data
    steps = pd.DataFrame({"period": data["snapshot_period"].values, "block": data["snapshot_block"].values})
    if period is not None:
        network.set_snapshots(network.snapshots[steps["period"] == period])
        return conditions.at(steps[steps["period"] == period])
    return replace(conditions, steps=steps[steps["period"] > 0])


def _set_new_snapshots(network: Any, steps: pd.DataFrame) -> None:
    """A network in which nothing varies gets a snapshot for each block."""
    only = {
        (component.list_name, attribute): frame.iloc[0]
        for component in network.components
        for attribute, frame in component.dynamic.items()
        if not frame.empty
    }
    labels = (
        steps["period"] if steps["period"].is_unique else steps["period"].astype(str) + "." + steps["block"].astype(str)
    )
    network.set_snapshots(pd.Index(labels.to_numpy(), name="snapshot"))
    for column in network.snapshot_weightings:
        network.snapshot_weightings[column] = steps["hours"].to_numpy()
    for (kind, attribute), row in only.items():
        network.components[kind].dynamic[attribute] = pd.DataFrame([row] * len(steps), network.snapshots)


def _follow_study(network: Any, grid: xr.Dataset, conditions: Conditions) -> None:
    """What the study's profile and series tables add to the network's own demand and availability."""
    factor, rest = follow(_as_blocks(grid, "demand", conditions), conditions.table(conditions.data["demand"]))
    for attribute in ("p_set", "q_set"):
        _scale(network, "loads", attribute, _by_bus(network, factor))
    for bus in rest.columns[rest.any()]:
        mw = rest[bus].reindex(range(len(network.snapshots)), fill_value=0.0)
        network.add("Load", f"{bus} (demand)", bus=bus, p_set=mw.set_axis(network.snapshots))
    available, _ = follow(_as_blocks(grid, "unit_max", conditions), conditions.table(conditions.data["unit_max"]))
    _scale(network, "generators", "p_max_pu", available)


def _as_blocks(grid: xr.Dataset, key: str, conditions: Conditions) -> pd.DataFrame | pd.Series:
    """The network's own values, averaged over the study's blocks."""
    values, data = expected(grid, key), conditions.data
    if "snapshot" not in values.dims:
        return values.to_series()
    places = [data["snapshot_period"].values, data["snapshot_block"].values]
    weights, steps = grid["snapshot_hours"].to_series(), conditions.steps
    blocks = pd.MultiIndex.from_frame(steps[["period", "block"]])
    energy = values.to_pandas().mul(weights, axis=0).groupby(places).sum().reindex(blocks).set_axis(steps.index)
    hours = weights.groupby(places).sum().reindex(blocks).to_numpy()
    # A snapshot that straddles two periods is shared between them, and then the study's own mean is the better one.
    whole = pd.Series(np.isclose(hours, data["hours"].to_series()[blocks]), steps.index)
    return energy.div(hours, axis=0).where(whole, conditions.table(data[key]), axis=0)


def _by_bus(network: Any, factor: pd.DataFrame) -> pd.DataFrame:
    buses = network.components["loads"].static["bus"].groupby(level=-1).first()
    return factor.reindex(columns=buses.to_numpy(), fill_value=1.0).set_axis(buses.index, axis=1)


def _dense(network: Any, kind: str, attribute: str) -> pd.DataFrame:
    return network.get_switchable_as_dense(network.components[kind].name, attribute)


def _aligned(factor: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    """By snapshot and component, in every scenario, with 1 where the study says nothing."""
    filled = factor.reindex(index=range(len(like)), columns=like.columns.get_level_values(-1), fill_value=1.0)
    return pd.DataFrame(filled.to_numpy(), like.index, like.columns)


def _write(network: Any, kind: str, attribute: str, values: pd.DataFrame) -> None:
    """Only the series that change."""
    before = _dense(network, kind, attribute)
    changed = values.loc[:, ~np.isclose(values, before, rtol=1e-12, atol=0, equal_nan=True).all(axis=0)]
    if not changed.empty:
        dynamic = network.components[kind].dynamic
        kept = dynamic[attribute].loc[:, ~dynamic[attribute].columns.isin(changed.columns)]
        dynamic[attribute] = pd.concat([kept, changed], axis=1) if kept.shape[1] else changed


def _scale(network: Any, kind: str, attribute: str, factor: pd.DataFrame) -> None:
    if not network.components[kind].static.empty:
        values = _dense(network, kind, attribute)
        _write(network, kind, attribute, values * _aligned(factor, values))


def _limit_generators(network: Any, conditions: Conditions) -> None:
    low, high = (_dense(network, "generators", attribute) for attribute in ("p_min_pu", "p_max_pu"))
    weather, share = conditions.weather_share(), conditions.unit_share()
    low, high = limited(low, high, _aligned(weather, high), _aligned(share, high))
    _write(network, "generators", "p_min_pu", low)
    _write(network, "generators", "p_max_pu", high)
    _scale(network, "generators", "p_set", weather * share)


def _limit_branches(network: Any, share_by_label: pd.DataFrame) -> None:
    for kind, labels in shared_labels(network, "lines", "transformers").items():
        share = share_by_label.reindex(columns=labels.to_numpy(), fill_value=1.0).set_axis(labels.index, axis=1)
        _scale(network, kind, "s_max_pu", share)
        for name in share.columns[(share == 0).any()]:
            is_open = (share[name] == 0).reindex(range(len(network.snapshots)), fill_value=False)
            if is_open.all():
                network.remove(network.components[kind].name, name)
            else:
                _add_breaker(network, kind, name, labels[name], is_open.set_axis(network.snapshots))


def _add_breaker(network: Any, kind: str, name: str, label: str, is_open: pd.Series) -> None:
    """Let a branch be open in some snapshots, although PyPSA's topology is fixed.

    A rating of 0 alone would lock the angles of its two buses together. So the branch starts behind two lines whose
    impedances cancel. While it is open, a link across the first of them circulates whatever flow frees the angle.
    """
    static = network.components[kind].static
    rows = static.index.get_level_values(-1) == name
    start = static.loc[rows, "bus0"].iloc[0]
    buses = network.components["buses"].static
    bus = buses[buses.index.get_level_values(-1) == start].iloc[0]
    middle, end = f"{label} (breaker 1)", f"{label} (breaker 2)"
    ohms = 1e-4 * bus["v_nom"] ** 2
    network.add("Bus", [middle, end], v_nom=bus["v_nom"], carrier=bus["carrier"], x=bus["x"], y=bus["y"])
    network.add("Line", middle, bus0=start, bus1=middle, x=ohms, r=ohms, s_nom=np.inf)
    network.add("Line", end, bus0=middle, bus1=end, x=-ohms, r=-ohms, s_nom=np.inf)
    network.add(
        "Link",
        f"{label} (breaker)",
        bus0=start,
        bus1=middle,
        p_nom=np.inf,
        p_max_pu=1.0 * is_open,
        p_min_pu=-1.0 * is_open,
    )
    static = network.components[kind].static
    static.loc[static.index.get_level_values(-1) == name, "bus0"] = end
