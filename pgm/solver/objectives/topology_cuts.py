"""Benders cuts where lines are maintained. The prices of a dispatch are dual feasible in its own topology only.

Any other topology is this one with injections added. A line that closes is a flow between its ends, within its rating.
A line that opens is a transfer between its ends that cancels its flow, as in the topology control of P. Ruiz and
others, and `Detours` bounds that transfer. So the dual objective, less the most that those injections can earn at the
dispatch's prices, is below the cost in every topology. Lines far from any limit that binds earn next to nothing.
"""

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.cut import Cut
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Conditions, Dispatch, Prices
from pgm.solver.subproblem.duality import benders_slopes, dual_terms, earnings
from pgm.solver.subproblem.pockets import Pockets

# MW that stand in for a range without end, where only a good shift of prices rests on it.
AMPLE = 1e9


def line_slopes(case: Case, dispatch: Dispatch, possible: Flags) -> Floats:
    """By job: the slope of a line's outage in a cut that holds whichever of the `possible` jobs are out.

    It may be infinite, but only where that lowers the cut for a topology other than the case's own.
    """
    system, grid, jobs, topology = case.system, case.system.branches, case.system.jobs, case.topology
    binding = np.flatnonzero(dispatch.limit_price)
    limits, hours, rating = dispatch.limits.only(binding), case.period.hours, case.period.rating
    prices = dispatch.limit_price[binding] * hours[limits.block]
    rent = np.bincount(limits.branch, np.abs(prices) * limits.rating(rating), len(grid.line))

    detours, _ = case.dispatcher.around(possible, case.contingency)
    failed = system.contingencies[case.contingency].lines
    own = np.flatnonzero(np.isin(grid.line, np.setdiff1d(jobs.line[possible & (jobs.derate == 1)], failed)))
    closed, earned = topology.closed[own], np.zeros(len(grid.line))
    by_limit = prices[:, None] * topology.sensitivity(limits)
    for lost in np.unique(np.append(limits.lost, -1)).tolist():
        # Each loss has injections of its own, since the flows on these lines change with it.
        in_block = (limits.block == np.arange(len(hours))[:, None]) & (limits.lost == lost)
        nodal = in_block @ by_limit
        if lost < 0:
            nodal += hours[:, None] * dispatch.island_price[:, topology.island]
        own_limits = (in_block * prices) @ (limits.branch[:, None] == own)
        spread = nodal[:, grid.start[own]] - nodal[:, grid.end[own]] - own_limits
        most = np.where(own != lost, rating[:, own] * (grid.emergency[own] if lost >= 0 else 1.0), 0.0)
        opening = closed & (own != lost) & spread.any(axis=0)
        most[:, opening] = np.abs(grid.susceptance[own[opening]]) * detours.angles(own[opening], lost)
        earned[own] += (np.abs(spread) * np.where(spread != 0, most, 0.0)).sum(axis=0)
        if lost >= 0 and len(around := detours.keeping_meshed(lost, topology.closed)):
            # As a bridge it is not lost, and goes on carrying its flow.
            across = np.abs(nodal[:, grid.start[lost]] - nodal[:, grid.end[lost]])
            earned[around] += across @ np.where(across > 0, rating[:, lost], 0.0)

    lines = grid.line.max(initial=0) + 2
    rents, gains = (np.bincount(grid.line, by_branch, lines)[jobs.line] for by_branch in (rent, earned))
    whole = np.where(case.is_open, np.where(case.out == 1, gains, 0.0), rents - gains)
    return np.where(possible, np.where(jobs.derate == 1, whole, rents * jobs.derate), 0.0)


def pocket_slopes(case: Case, prices: Prices, events: Events, possible: Flags) -> Floats:
    """By job: what a line's outage adds to a cut at these prices, because it leaves a pocket of the grid short.

    Whatever the topology, a pocket imports or exports no more than its feeders' ratings. So while the line is out, the
    pocket's prices can all shift together, at the cost of those ratings. Pockets share nothing, so their gains add up.
    """
    jobs, pockets = case.system.jobs, case.dispatcher.around(possible, case.contingency)[1]
    if not len(pockets.line):
        return np.zeros(len(possible))
    given, feeders = case.conditions(events), (pockets.feeders @ case.period.rating.T).T
    if not (shift := _best_shifts(case, given, prices, pockets, feeders)).any():
        return np.zeros(len(possible))
    shifted = prices._replace(bus=prices.bus + shift[:, pockets.of_bus] * (pockets.of_bus >= 0))
    (by_bus, by_column), before = dual_terms(case, shifted, events), dual_terms(case, prices, events)
    gain = pockets.buses @ (by_bus - before[0]) + pockets.columns @ (by_column - before[1])
    gain -= given.hours @ (np.abs(shift) * np.where(shift, feeders, 0.0))
    # The slope of a job inside the pocket stays as it is, so the gain must hold whether that job is out or not.
    steeper = (benders_slopes(case, shifted, events) - benders_slopes(case, prices, events))[: len(possible)]
    gain += pockets.jobs @ np.minimum(steeper * (1 - case.out), -steeper * case.out)
    return np.asarray(gain.clip(min=0.0) @ (pockets.line[:, None] == jobs.line) * (jobs.derate == 1) * possible)


def copper_plate(case: Case, dispatch: Dispatch, events: Events) -> tuple[float, Prices]:
    """The dual objective with one price for all buses, which no topology can undercut, and those prices."""
    given = case.conditions(events)
    prices = dispatch.prices._replace(bus=0 * given.load)
    price = _best_shifts(case, given, prices, case.dispatcher.whole_grid, np.zeros((len(given.hours), 1)))
    prices = prices._replace(bus=prices.bus + price)
    return given.fixed_cost + sum(float(terms.sum()) for terms in dual_terms(case, prices, events)), prices


def _best_shifts(case: Case, given: Conditions, prices: Prices, pockets: Pockets, feeders: Floats) -> Floats:
    """(block, pocket): the shift of each pocket's prices that raises the dual objective most.

    That is where its merit order meets its load, give or take what its feeders carry.
    """
    lost_load, buses, columns = case.system.value_of_lost_load, pockets.buses, pockets.columns
    own = columns.indices
    within = Prices(np.ones(prices.bus.shape) * (pockets.of_bus >= 0), 0 * prices.stock)
    margin, gives = (given.price - earnings(case, prices))[:, own], earnings(case, within)[:, own]
    ends = given.lower[:, own] * gives, given.upper[:, own] * gives
    least, most = np.maximum(np.minimum(*ends), -AMPLE), np.minimum(np.maximum(*ends), AMPLE)
    owner = np.repeat(np.arange(buses.shape[0]), np.diff(columns.indptr))
    place, load = (owner + buses.shape[0] * np.arange(len(margin))[:, None]).ravel(), (buses @ given.load.T).T.ravel()
    turns = (margin / np.where(gives == 0, 1.0, gives)).ravel()
    order, edges = np.lexsort((turns, place)), np.append(0, np.bincount(place, minlength=load.size).cumsum())
    supply = np.append(0.0, (most - least).ravel()[order].cumsum())
    needed = load - np.bincount(place, least.ravel(), load.size) + np.outer([-1, 1], feeders)
    last = supply.searchsorted(supply[edges[:-1]] + needed) - 1
    met = np.append(turns[order], 0.0)[last]
    importing, exporting = np.where(last < edges[:-1], -np.inf, np.where(last >= edges[1:], np.inf, met))
    highest, lowest = (
        reduce.reduceat(prices.bus[:, buses.indices], buses.indptr[:-1], axis=1) for reduce in (np.maximum, np.minimum)
    )
    shift = np.clip(0.0, importing, exporting).reshape(highest.shape)
    return np.asarray(np.clip(shift, np.minimum(-lost_load - lowest, 0.0), np.maximum(lost_load - highest, 0.0)))


def tightened(cost: float, state: Floats, slopes: Floats, lines: Flags, relaxed: Cut) -> Cut:
    """The cut that gives `cost` at `state`, with no slope on a line steeper than is needed to sink it below `relaxed`.

    Both hold everywhere, and have the same slopes on any levels. Where the first has no finite slopes of its own, this
    is the integer L-shaped cut of G. Laporte and F. Louveaux.
    """
    jobs, slopes = slice(len(lines)), slopes.copy()
    above, out = slopes[jobs] - relaxed.slopes[jobs], state[jobs]
    furthest = np.where(above > 0, 1 - out, -out) @ np.where(np.isfinite(above), above, 0.0)
    room = max(cost - relaxed.at(state) + furthest, 0.0)
    least = np.where(out > 0.5, np.minimum(above, room), np.maximum(above, -room))
    slopes[jobs] = np.where(lines, relaxed.slopes[jobs] + least, slopes[jobs])
    return Cut.through(cost, state, slopes)
