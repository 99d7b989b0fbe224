"""The adversary's MILP for one period, (39)-(56): the dual of the dispatch, with the events as binary variables.

The paper writes the dual out family by family. Here the same rows come from transposing the dispatch, so they cannot
differ from it, and they cover links, storage and the other additions too.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pgm.arrays import Floats
from pgm.programme import Programme
from pgm.solver.paper.compact import Period


def dual_milp(period: Period, schedule: Floats) -> Programme:
    """Minimises the negative of the period's cost. The events are the first columns; `within` sets the budgets."""
    primal, events = period.nominal, len(period.events)
    limit = period.limit - period.coupling @ schedule
    # Each entry is a product of an event and a row's dual in the objective (39).
    products = sparse.coo_array(period.shift - sparse.diags_array(limit) @ period.loss)
    products.eliminate_zeros()
    has_lower, has_upper = np.flatnonzero(np.isfinite(primal.lower)), np.flatnonzero(np.isfinite(primal.upper))
    bounds = len(has_lower) + len(has_upper)
    dual_lower = np.where(np.isfinite(primal.row_upper), -np.inf, 0)
    dual_upper = np.where(np.isfinite(primal.row_lower), np.inf, 0)

    # The columns: events, duals of rows, duals of bounds, products.
    gain = [np.zeros(events), limit, primal.lower[has_lower], -primal.upper[has_upper], abs(products.data)]
    lower = [np.zeros(events), dual_lower, np.zeros(bounds), np.full(products.nnz, -np.inf)]
    upper = [np.ones(events), dual_upper, np.full(bounds + products.nnz, np.inf)]

    # (40)-(46): one equation for each variable of the dispatch.
    of_bounds = sparse.hstack([_picks(has_lower, len(primal.cost)).T, -_picks(has_upper, len(primal.cost)).T])
    feasibility = [-period.price, primal.matrix.T, of_bounds, None]

    # (53)-(56). Turned by its sign, each product is maximised, so only its two upper limits are needed.
    sign, bound = np.sign(products.data), period.dual_bound[products.row]
    ends = sign * np.clip([dual_lower[products.row], dual_upper[products.row]], -bound, bound)
    least, most = ends.min(axis=0), ends.max(axis=0)
    event, own = _picks(products.col, events), sparse.eye_array(products.nnz)
    if_not_chosen = [-sparse.diags_array(most) @ event, None, None, own]
    if_chosen = [
        -sparse.diags_array(least) @ event,
        -sparse.diags_array(sign) @ _picks(products.row, len(limit)),
        None,
        own,
    ]

    choice, allowed = _choice_rows(period)
    return Programme(
        cost=-np.concatenate(gain),
        lower=np.concatenate(lower),
        upper=np.concatenate(upper),
        integer=np.arange(sum(map(len, gain))) < events,
        matrix=sparse.block_array([feasibility, if_not_chosen, if_chosen, [choice, None, None, None]], format="csr"),
        row_lower=np.concatenate([primal.cost, np.full(2 * products.nnz + len(allowed), -np.inf)]),
        row_upper=np.concatenate([primal.cost, np.zeros(products.nnz), -least, allowed]),
    )


def within(milp: Programme, deviations: int, outages: int) -> Programme:
    """(50)-(52), for the period's share of the two budgets."""
    return replace(milp, row_upper=np.append(milp.row_upper[:-2], [deviations, outages]))


def _choice_rows(period: Period) -> tuple[sparse.csr_array, Floats]:
    """(47)-(49), which keep rival events apart, and last the two rows that count deviations and outages."""
    rivalries = period.events.groupby(["rivals", "place"]).indices
    chosen = [np.isin(np.arange(len(period.events)), group) for (name, _), group in rivalries.items() if name]
    is_outage = period.events["is_outage"].to_numpy(bool)
    matrix = sparse.csr_array(np.array([*chosen, ~is_outage, is_outage], float))
    return matrix, np.append(np.ones(len(chosen)), [0, 0])


def _picks(positions: np.ndarray, size: int) -> sparse.csr_array:
    """One row for each position, with a 1 there."""
    return sparse.eye_array(size, format="csr")[positions]
