"""A study's availability, outages and prices, written into PyPSA's generators."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions, limited
from pgm.converters.names import counted
from pgm.converters.prices import StudyCost, study_costs
from pgm.converters.pypsa.steps import as_blocks
from pgm.converters.pypsa.write import aligned, copy_series, dense, first, fix, of_one, put, scale, table_of, write

_KIND = "generators"


def set_limits(network: Any, grid: xr.Dataset, conditions: Conditions) -> None:
    weather, share = conditions.weather_share(), conditions.unit_share()
    available = conditions.table(conditions.data["unit_max"])
    own = as_blocks(grid, "unit_max", conditions)[available.columns]
    available = available.loc[:, ((available - own).abs() > 1e-9 * available.abs().max()).any()]
    _close_open_limits(network, grid, available.columns.union(share.columns[(share * weather % 1 > 0).any()]))
    _set_points_as_limits(network, available.columns)
    units = first(network, _KIND)
    per_unit = available / (units["p_nom"] * units["sign"])[available.columns]
    absorbs = units["sign"][available.columns] < 0
    put(network, _KIND, "p_max_pu", per_unit.loc[:, ~absorbs])
    put(network, _KIND, "p_min_pu", per_unit.loc[:, absorbs])
    low, high = (dense(network, _KIND, attribute) for attribute in ("p_min_pu", "p_max_pu"))
    low, high = limited(low, high, aligned(weather, high), aligned(share, high))
    write(network, _KIND, "p_min_pu", low)
    write(network, _KIND, "p_max_pu", high)
    scale(network, _KIND, "p_set", weather * share)


def set_prices(network: Any, grid: xr.Dataset, conditions: Conditions, quadratic: pd.Series) -> list[str]:
    """Rewrite the costs that the study changes. Gives the notes."""
    costs = study_costs(grid, conditions, as_blocks(grid, "price_shift", conditions), quadratic)
    costs = {name: cost for name, cost in costs.items() if cost.changed}
    piecewise = _drop_piecewise_costs(network, list(costs))
    fix(network, _KIND, "stand_by_cost", [name for name, cost in costs.items() if not cost.no_load], 0.0)
    prices, stepped = {}, []
    for name, cost in costs.items():
        prices[name] = cost.prices[0] + cost.shift
        if len(cost.prices) > 1 and cost.above_own is not None and name not in piecewise:
            prices[name] -= quadratic[name] * cost.edges[:2].sum()
            continue
        fix(network, _KIND, "marginal_cost_quadratic", [name], 0.0)
        if len(cost.prices) > 1:
            prices |= _split(network, grid, name, cost)
            stepped.append(name)
    if prices:
        put(network, _KIND, "marginal_cost", pd.DataFrame(prices) * first(network, _KIND)["sign"][list(prices)])
    text = (
        "The copy has a generator for each cost segment of {}, the second named with (segment 2). "
        "Add up their outputs. Ramp, energy and commitment limits bind the first alone."
    )
    return [text.format(counted("unit", stepped))] if stepped else []


def quadratic_costs(network: Any) -> pd.Series:
    """By unit, per MW² of the power that it injects."""
    units = table_of(network, _KIND)
    return pd.Series(units.steady("marginal_cost_quadratic")[0, 0] / units.fixed("sign") ** 2, units.names)


def _close_open_limits(network: Any, grid: xr.Dataset, names: pd.Index) -> None:
    """No share of an infinite capacity is a limit, so the study's stand-in takes its place."""
    for name in names[np.isinf(first(network, _KIND)["p_nom"][names])]:
        fix(network, _KIND, "p_nom", [name], float(grid["capacity"].sel(unit=name)))


def _set_points_as_limits(network: Any, names: pd.Index) -> None:
    set_points = dense(network, _KIND, "p_set")
    set_points = set_points.loc[:, set_points.columns.get_level_values(-1).isin(names)]
    per_unit = set_points / network.components[_KIND].static["p_nom"][set_points.columns]
    for attribute in ("p_min_pu", "p_max_pu"):
        write(network, _KIND, attribute, per_unit.fillna(dense(network, _KIND, attribute)))
    fix(network, _KIND, "p_set", names, np.nan)


def _drop_piecewise_costs(network: Any, names: list[str]) -> set[str]:
    """Gives those of the units that had one. PyPSA has them from 1.3, and reads no price beside them."""
    curves = getattr(network.components[_KIND], "piecewise", {})
    if (table := curves.get("marginal_cost")) is None or table.empty:
        return set()
    owners = table.columns.get_level_values(0)
    curves["marginal_cost"] = table.loc[:, ~owners.isin(names)]
    return set(owners).intersection(names)


def _split(network: Any, grid: xr.Dataset, name: str, cost: StudyCost) -> dict[str, pd.Series]:
    """A generator for each segment, which gives its part of every limit. Gives their prices."""
    _close_open_limits(network, grid, pd.Index([name]))
    _set_points_as_limits(network, pd.Index([name]))
    unit = first(network, _KIND).loc[name]
    limits = [of_one(network, _KIND, key, name) * unit["p_nom"] * unit["sign"] for key in ("p_min_pu", "p_max_pu")]
    low, high = limits if unit["sign"] > 0 else limits[::-1]
    prices = {}
    for number, (start, end, price) in enumerate(zip(cost.edges[:-1], cost.edges[1:], cost.prices, strict=True), 1):
        label = name if number == 1 else f"{name} (segment {number})"
        if number > 1:
            network.add("Generator", label, marginal_cost=price, **unit[["bus", "carrier", "efficiency"]])
        fix(network, _KIND, "sign", [label], 1.0)
        fix(network, _KIND, "p_nom", [label], end - start)
        for attribute, mw in (("p_min_pu", low), ("p_max_pu", high)):
            part = mw.clip(start, end) - np.clip(0.0, start, end)
            copy_series(network, _KIND, attribute, part / (end - start), label)
        prices[label] = price + cost.shift
    return prices
