"""Units' cost curves: the user's own in place of the network's, and all of them convex."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from pgm.study import columns, limits
from pgm.study.blocks import padded
from pgm.study.context import Context
from pgm.study.faults import Faults, listing
from pgm.study.tables import Table

Floats = NDArray[np.float64]
Curve = tuple[Floats, Floats]
"""The edges of the segments in MW, and their prices."""

ROUNDING = 1e-3
"""Published curves are rounded: a price may fall, or segments miss the capacity, by this share."""


def cost_curves(context: Context) -> xr.Dataset:
    """The segments and no-load costs."""
    grid, faults = context.grid, Faults()
    units = [str(unit) for unit in grid["unit"].values]
    lower, upper, prices = (grid[f"segment_{part}"].values for part in ("from", "to", "price"))
    curves = {unit: (np.append(lower[i], upper[i, -1]), prices[i]) for i, unit in enumerate(units)}
    sources = dict.fromkeys(units, f"{grid.attrs['name'] or 'network'}, cost")
    replaced = _replace_curves(context, curves, sources, faults)
    if missing := [unit for unit, (edges, price) in curves.items() if np.isnan(price[np.diff(edges) > 0]).any()]:
        faults.add(
            f"{context.origin.where('network')}: {len(missing)} of {len(units)} units have no cost: "
            f"{listing(missing, 20)}. Give them one in the network, or under cost_curves (unit,mw,price)"
        )
    _make_convex(context, {unit: curves[unit] for unit in units if unit not in missing}, curves, sources, faults)
    faults.check()
    edges, price = (padded([list(curve[part]) for curve in curves.values()]) for part in (0, 1))
    own = np.array([unit in replaced for unit in units])
    dims = ("unit", "segment")
    return xr.Dataset(
        {
            "segment_from": (dims, edges[:, :-1]),
            "segment_to": (dims, edges[:, 1:]),
            "segment_price": (dims, np.nan_to_num(price)),  # only segments of no width are still without a price
            "no_load_cost": ("unit", np.where(own, 0.0, grid["no_load_cost"].values)),
        },
        coords={"segment": np.arange(1, price.shape[1] + 1)},
    )


def _replace_curves(context: Context, curves: dict[str, Curve], sources: dict[str, str], faults: Faults) -> set[str]:
    if context.settings.cost_curves is None:
        return set()
    table = context.table(context.settings.cost_curves, "cost_curves", columns.COST_CURVES)
    table.check()
    rows: dict[str, list[tuple[int, float, float]]] = {}
    for number, row in table:
        rows.setdefault(row["unit"], []).append((number, row["mw"], row["price"]))
    beyond = []
    for unit, segments in rows.items():
        limits.SEGMENTS.check(len(segments), f"{table.name}, unit {unit}")
        numbers, widths, prices = map(np.array, zip(*segments, strict=True))
        lowest, highest = curves[unit][0][[0, -1]]
        capacity = float(context.grid["capacity"].values[context.names["unit"].position[unit]])
        if widths.sum() > max(highest, capacity) * (1 + ROUNDING):
            beyond.append(unit)
        _check_reach(table, int(numbers[-1]), unit, widths.sum(), highest)
        curves[unit] = np.array([lowest, *np.minimum(widths.cumsum()[:-1], highest), highest]), prices
        sources[unit] = f"{table.name}, row {listing(numbers)}, column price"
    if beyond:
        context.note(
            f"{table.name}: the segments of {listing(beyond)} add up to more than the unit's capacity, which still "
            "holds. Each mw is a segment's width, not its end."
        )
    faults.add(*table.faults.found)
    return set(rows)


def _check_reach(table: Table, row: int, unit: str, total: float, highest: float) -> None:
    if total < highest * (1 - ROUNDING):
        table.fault(row, "mw", f"the segments of {unit} add up to {total:g} MW, but it can give {highest:g} MW")


def _make_convex(
    context: Context, priced: dict[str, Curve], curves: dict[str, Curve], sources: dict[str, str], faults: Faults
) -> None:
    rounded, enveloped = [], []
    for unit, (edges, prices) in priced.items():
        used = np.diff(edges) > 0
        if not used.any():
            curves[unit] = edges[[0, -1]], prices[:1]
            continue
        edges, prices = np.append(edges[0], edges[1:][used]), prices[used]
        peaks = np.maximum.accumulate(prices)
        dents = np.flatnonzero(peaks - prices > ROUNDING * np.abs(peaks))
        if dents.size and context.settings.nonconvex_costs == "refuse":
            faults.add(
                f"{sources[unit]}: the cost curve of {unit} is not convex: its price falls from {peaks[dents[0]]:g} to "
                f"{prices[dents[0]]:g} at {edges[dents[0]]:g} MW. "
                "Correct it, or set 'nonconvex_costs: envelope' to use its convex envelope"
            )
        elif (peaks > prices).any():
            if (peaks - prices > 1e-9 * np.abs(peaks)).any():
                (enveloped if dents.size else rounded).append(unit)
            # The slopes of the convex envelope are the closest rising prices, weighted by width.
            prices = isotonic_regression(prices, weights=np.diff(edges)).x
        curves[unit] = edges, prices
    if rounded:
        context.note(
            f"The prices of {listing(rounded)} fall by under {ROUNDING:.1%}, as by rounding, and are levelled."
        )
    if enveloped:
        context.note(f"The non-convex cost curves of {listing(enveloped)} are replaced by their convex envelopes.")
