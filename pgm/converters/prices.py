"""Each unit's cost in a study beside its own, which `series.price` and `cost_curves` change."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pgm.arrays import Floats
from pgm.converters.conditions import Conditions


class StudyCost(NamedTuple):
    edges: Floats
    """Of the segments, in MW."""
    prices: Floats
    shift: pd.Series
    """By step, added to every price."""
    above_own: float | None
    """How far `prices` lie above the network's own curve, if that is the same in every segment."""
    no_load: float
    changed: bool


def study_costs(
    grid: xr.Dataset, conditions: Conditions, own_shift: pd.DataFrame | pd.Series, quadratic: pd.Series
) -> dict[str, StudyCost]:
    """`grid` has one secant for a quadratic cost. `quadratic` is that coefficient, by unit."""
    data = conditions.data
    units = data.indexes["unit"].intersection(grid.indexes["unit"], sort=False)
    shift = conditions.table(data["price_shift"])[units]
    shifted = ((shift - own_shift[units]).abs() > 1e-9 * shift.abs().max()).any()
    studied, own = (_curves(dataset.sel(unit=units)) for dataset in (data, grid))
    no_load, costs = data["no_load_cost"].to_series(), {}
    for unit, (edges, prices), curve in zip(units, studied, own, strict=True):
        points = np.union1d(edges, curve[0][1:-1].clip(edges[0], edges[-1]))
        middles = (points[:-1] + points[1:]) / 2 if len(points) > 1 else points
        above = _prices_at(middles, edges, prices) - _own_prices_at(middles, edges, *curve, quadratic.get(unit, 0.0))
        rounding = 1e-9 * np.abs(prices).max()
        changed = bool(shifted[unit] or not (np.abs(above) <= rounding).all())
        even = float(above[0]) if np.ptp(above) <= rounding else None
        costs[unit] = StudyCost(edges, prices, shift[unit], even, no_load[unit], changed)
    return costs


def _curves(dataset: xr.Dataset) -> list[tuple[Floats, Floats]]:
    """Each unit's edges and prices, without the segments of no width that pad them."""
    curves = []
    for start, end, price in zip(*(dataset[f"segment_{key}"].values for key in ("from", "to", "price")), strict=True):
        used = np.flatnonzero(end > start) if (end > start).any() else [0]
        curves.append((np.append(start[0], end[used]), price[used]))
    return curves


def _prices_at(mw: Floats, edges: Floats, prices: Floats) -> Floats:
    return prices[np.searchsorted(edges[1:-1], mw)]


def _own_prices_at(mw: Floats, edges: Floats, own_edges: Floats, own_prices: Floats, quadratic: float) -> Floats:
    """The network's prices, had it been cut at `edges`. From a to b, the secant of q x² has the slope q (a + b)."""
    edges = edges.clip(own_edges[0], own_edges[-1])
    sums, own_sums = (_prices_at(mw, each, each[:-1] + each[1:]) for each in (edges, own_edges))
    return _prices_at(mw, own_edges, own_prices) + quadratic * (sums - own_sums)
