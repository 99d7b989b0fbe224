"""pandapower's polynomial and piecewise costs of active power."""

from ast import literal_eval
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pgm.converters.costs import Cost
from pgm.converters.draft import Draft

Element = tuple[str, int]
_COEFFICIENTS = ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]


def cost_table(net: Any, draft: Draft) -> dict[Element, Cost]:
    """Costs by table and index. A load's is turned round, to be a function of the power that it injects."""
    costs: dict[Element, Cost] = {}
    for (kind, index), cost in (*_polynomial(net, draft), *_piecewise(net, draft)):
        if (kind, index) in costs:
            raise draft.error(f"{kind}:{index} has two costs in poly_cost and pwl_cost; keep one")
        costs[kind, index] = _mirrored(cost) if kind == "load" else cost
    return costs


def note_differences(
    net: Any, draft: Draft, kind: str, labels: pd.Series, costs: dict[Element, Cost], constants_count: bool
) -> None:
    """Where rundcopp would not charge these units the cost that their rows state."""
    own = [costs.get((kind, index), Cost((0.0,))) for index in labels.index]
    polynomial = labels.index.isin(net.poly_cost["element"][net.poly_cost["et"] == kind])
    constant = constants_count & polynomial & np.array([cost.no_load != 0 for cost in own], dtype=bool)
    if len(net.pwl_cost):
        draft.note("cp0_eur counts for {}, though rundcopp drops it in a net with a pwl_cost.", kind, labels, constant)
    if kind == "load":
        text = "The cost of {} is cp0 + cp1 p + cp2 p² for the MW p drawn, though rundcopp negates cp0 and cp2."
        draft.note(text, kind, labels, constant | np.array([bool(cost.curvature) for cost in own], dtype=bool))
        text = "The pwl_cost of {} is by the MW drawn, though rundcopp reads its points as MW injected."
        draft.note(text, kind, labels, ~polynomial & np.array([not cost.has_one_price for cost in own], dtype=bool))


def _polynomial(net: Any, draft: Draft) -> Iterator[tuple[Element, Cost]]:
    table = net.poly_cost
    for name in _COEFFICIENTS:
        values = table[name].astype(float)
        draft.refuse(f"{name} is not a finite number", "poly_cost row", table.index, ~np.isfinite(values), values)
    for kind, index, coefficients in zip(table["et"], table["element"], table[_COEFFICIENTS].to_numpy(), strict=True):
        yield (kind, int(index)), Cost.polynomial(coefficients)


def _piecewise(net: Any, draft: Draft) -> Iterator[tuple[Element, Cost]]:
    for row in net.pwl_cost[net.pwl_cost["power_type"] == "p"].itertuples():
        fault = draft.error(f"pwl_cost row {row.Index}: points is {row.points}, not adjoining rising [from, to, price]")
        try:
            # Excel keeps a list as its text.
            start, end, price = np.array(
                literal_eval(row.points) if isinstance(row.points, str) else row.points, float
            ).T
        except (SyntaxError, TypeError, ValueError):
            raise fault from None
        if np.ndim(start) != 1 or not (
            np.all(start <= end) and np.allclose(start[1:], end[:-1]) and np.isfinite(price).all()
        ):
            raise fault
        yield (row.et, int(row.element)), Cost.through([start[0], *end], price, start[0] * price[0])


def _mirrored(cost: Cost) -> Cost:
    prices, kinks = (tuple(-value for value in reversed(values)) for values in (cost.prices, cost.kinks))
    return Cost(prices, kinks, cost.no_load, cost.curvature)
