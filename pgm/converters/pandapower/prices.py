"""The study's costs as rows of pandapower's `poly_cost` and `pwl_cost`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from pgm.converters.names import counted
from pgm.converters.pandapower.settings import Settings
from pgm.converters.prices import StudyCost, study_costs


def set_prices(settings: Settings) -> list[str]:
    """Rewrite the costs that the study changes. Gives the notes."""
    net = settings.net
    places = {label: (kind, index) for kind, table in settings.units.items() for index, label in table["label"].items()}
    rows = net.poly_cost.drop_duplicates(["et", "element"]).set_index(["et", "element"])
    quadratic = pd.Series({label: rows["cp2_eur_per_mw2"].get(place, 0.0) for label, place in places.items()})
    costs = study_costs(settings.grid, settings.conditions, settings.grid["price_shift"].to_series(), quadratic)
    curved = {label for label in costs if quadratic[label]}
    stepped = [
        label
        for label, cost in costs.items()
        if cost.changed and len(cost.prices) > 1 and (cost.above_own is None or label not in curved)
    ]
    # pandapower refuses quadratic costs beside piecewise ones.
    cut = [label for label in costs if label in curved and label not in stepped] if stepped else []
    stepped += cut
    for label, cost in costs.items():
        kind, index = places[label]
        if label in stepped:
            _write_steps(net, kind, index, cost)
        elif cost.changed:
            _write_polynomial(settings, kind, index, cost)
    varying = [label for label in stepped if costs[label].shift.nunique() > 1]
    constant = [label for label, cost in costs.items() if cost.no_load] if stepped else []
    texts = {
        "pandapower takes no quadratic cost beside a piecewise one, so the copy has the study's segments for {}.": cut,
        "A controller cannot change a piecewise cost, so the copy has the first time step's prices for {}. "
        "Take one `period` at a time.": varying,
        "Beside piecewise costs pandapower counts no constant one. Add the no-load cost of {} to res_cost.": constant,
    }
    return [text.format(counted("unit", labels)) for text, labels in texts.items() if labels]


def drop_costs(net: Any, kind: str, indices: Iterable[int]) -> None:
    for name in ("poly_cost", "pwl_cost"):
        net[name] = net[name][~((net[name]["et"] == kind) & net[name]["element"].isin(indices))]


def _write_polynomial(settings: Settings, kind: str, index: int, cost: StudyCost) -> None:
    """One price, or the unit's own quadratic cost moved up or down. A load's cost is for the power that it draws."""
    net, sign = settings.net, -1 if kind == "load" else 1
    own = net.poly_cost.index[(net.poly_cost["et"] == kind) & (net.poly_cost["element"] == index)]
    if own.empty:
        drop_costs(net, kind, [index])
    row = pandapower.create_poly_cost(net, index, kind, 0.0) if own.empty else own[0]
    if len(cost.prices) == 1:
        price = sign * (cost.prices[0] + cost.shift)
        net.poly_cost.loc[row, ["cp0_eur", "cp2_eur_per_mw2"]] = cost.no_load, 0.0
    else:
        price = net.poly_cost.at[row, "cp1_eur_per_mw"] + sign * (cost.above_own + cost.shift)
    net.poly_cost.at[row, "cp1_eur_per_mw"] = price.iloc[0]
    settings.set("poly_cost", "cp1_eur_per_mw", price.to_frame(row))


def _write_steps(net: Any, kind: str, index: int, cost: StudyCost) -> None:
    edges, prices = cost.edges, cost.prices + cost.shift.iloc[0]
    if kind == "load":
        edges, prices = -edges[::-1], -prices[::-1]
    drop_costs(net, kind, [index])
    pandapower.create_pwl_cost(net, index, kind, np.column_stack([edges[:-1], edges[1:], prices]).tolist())
