"""What a result says of storage and caps besides their dispatch: shortfalls, water values, uses and prices."""

import numpy as np
import xarray as xr

from pgm.arrays import Floats
from pgm.solver.problem import Problem
from pgm.solver.subproblem.block import Inputs
from pgm.solver.subproblem.stocks import StockTable
from pgm.solver.subproblem.system import LevelPrices


def stock_results(
    problem: Problem, dispatch: xr.Dataset, levels: Floats, shortfall: Floats, prices: LevelPrices | None
) -> xr.Dataset:
    """In the user's units, as is `dispatch`. `shortfall` is (period, stock). Without `prices`, those are NaN."""
    data, units, table = problem.given, problem.units, StockTable(Inputs(problem.data))
    count, stocks = len(table.storage), len(levels) // 2

    def by_storage(values: Floats) -> Floats:
        spread = np.zeros((len(values), data.sizes["storage"]))
        spread[:, table.storage] = values
        return spread

    cap_shortfall = np.zeros(data.sizes["cap"])
    for limit in table.limits:
        lacking = shortfall[limit.periods, count + limit.side].clip(min=0).sum()
        cap_shortfall[limit.cap] += lacking / abs(table.sides[limit.side].factor)
    closing = slice(stocks, stocks + count)
    boundaries = by_storage(np.vstack([levels[:count, 0], levels[closing].T])) * units.power
    water = prices.prices[closing].T if prices else np.full((data.sizes["period"], count), np.nan)
    cap_prices = prices.caps if prices else np.full(data.sizes["cap"], np.nan if stocks else 0.0)
    return xr.Dataset(
        {
            "storage_opening_level": (("period", "storage"), boundaries[:-1]),
            "storage_shortfall": (("period", "storage"), by_storage(shortfall[:, :count]) * units.power),
            "water_value": (("period", "storage"), by_storage(water) * units.price + 0.0),
            "cap_used": ("cap", _used(Inputs(data), dispatch, boundaries)),
            "cap_price": ("cap", cap_prices * units.price + 0.0),
            "cap_shortfall": ("cap", cap_shortfall * units.power),
        },
        {dim: data[dim] for dim in ("period", "storage", "cap")},
    )


def _used(inputs: Inputs, dispatch: xr.Dataset, boundaries: Floats) -> Floats:
    """By cap: its measure, summed over its periods."""
    factor, hours = inputs.static("term_factor"), inputs.static("hours")[..., None]
    kinds, by_term = inputs.data["term_kind"].values, np.zeros((len(hours), factor.shape[-1]))
    for kind, flow in (("unit", "dispatch"), ("link", "link_flow")):
        own, assets = kinds == kind, inputs.positions("term_asset", kind)
        by_term[:, own] = (hours * factor[..., own] * dispatch[flow].values[..., assets[own]]).sum(axis=1)
    own, assets = kinds == "storage", inputs.positions("term_asset", "storage")
    by_term[:, own] = -np.diff(boundaries, axis=0)[:, assets[own]] * factor[0, 0, own]
    measures = inputs.positions("term_measure", "measure")
    caps = zip(
        inputs.positions("cap_measure", "measure"), inputs.static("cap_first"), inputs.static("cap_last"), strict=True
    )
    return np.array([by_term[int(first) - 1 : int(last), measures == own].sum() for own, first, last in caps], float)
