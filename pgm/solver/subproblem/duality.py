"""The dual objective of a dispatch, and how outages and deviations change it.

At given prices each column takes its cheaper bound, so the dual objective is

    sum over blocks of hours x (price @ load + sum over columns of min(margin x lower, margin x upper)) + a constant,

where a column's *margin* is its own price less what it earns. The constant holds the ratings. By weak
duality this is below the cost for any load, bounds and own prices. Every cut and every ranking of deviations is read
from it.
"""

from itertools import islice

import numpy as np

from pgm.arrays import Floats
from pgm.solver import tolerances
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Dispatch, Prices


def earnings(case: Case, prices: Prices) -> Floats:
    """(block, column): what one MWh of each column earns at these prices."""
    return case.period.matrices.earnings(case.period.hours, *prices)


def demand_gains(case: Case, bus_price: Floats) -> Floats:
    """What each deviation of demand adds to the dual objective when it goes up."""
    deviations, period = case.system.deviations, case.period
    return _over(period.hours, period.load_swing * bus_price.take(deviations.bus[: deviations.demands], axis=1))


def gains(case: Case, prices: Prices) -> Floats:
    """What each deviation adds to the dual objective. Demand is counted going up.

    Any set of deviations adds at least the sum of its gains, because a rise in cost is counted on reduced capacity.
    """
    deviations, period = case.system.deviations, case.period
    if deviations.count == deviations.demands:
        return demand_gains(case, prices.bus)
    margin = case.nominal.price - earnings(case, prices)
    whole = _least(period.hours, margin, case.nominal.lower, case.nominal.upper)
    reduced = _least(period.hours, margin, *case.reduced)
    dearer = _least(period.hours, margin + period.price_rise, *case.reduced)
    gain = np.bincount(deviations.loss, reduced - whole, deviations.count + 1).astype(float, copy=False)
    gain += np.bincount(deviations.rise, dearer - reduced, len(gain))
    gain[: deviations.demands] += demand_gains(case, prices.bus)
    return gain[:-1]


def rank_events(case: Case, prices: Prices, count: int) -> tuple[Events, Floats]:
    """Up to `count` events that gain at these prices, the best first, and their gains."""
    deviations, gain = case.system.deviations, gains(case, prices)
    down = gain < 0
    down[deviations.demands :] = False
    np.negative(gain, out=gain, where=down)
    least = np.partition(gain, -count)[-count] if 0 < count < len(gain) else 0.0
    order = (gain >= least if least > 0 else gain > 0).nonzero()[0]
    order = order[np.argsort(-gain[order], kind="stable")[:count]]
    return tuple((order + down[order] * deviations.count).tolist()), gain[order]


def dual_terms(case: Case, prices: Prices, events: Events) -> tuple[Floats, Floats]:
    """The dual objective without its constant, as its terms by bus and by column."""
    given = case.conditions(events)
    margin = given.price - earnings(case, prices)
    return given.hours @ (given.load * prices.bus), _least(given.hours, margin, given.lower, given.upper)


def nominal_value(case: Case, dispatch: Dispatch, events: Events) -> float:
    """The dual objective without any deviation, at the prices of a dispatch under `events`."""
    value = dispatch.cost
    if events:
        hours, earned = case.period.hours, earnings(case, dispatch.prices)
        for sign, given in ((-1, case.conditions(events)), (1, case.nominal)):
            value += sign * _least(hours, given.price - earned, given.lower, given.upper).sum()
            value += sign * hours @ (given.load * dispatch.prices.bus).sum(axis=1)
    return value


def with_spare(case: Case, events: Events, count: int) -> Events:
    """Fill `events` up to `count`. Offers that can stand in for each other gain nothing alone, but do together."""
    deviations = case.system.deviations
    spare = (own for own in reversed(range(deviations.demands, deviations.count)) if own not in events)
    return (*events, *islice(spare, max(count - len(events), 0)))


def worsen(case: Case, events: Events, count: int) -> tuple[Events, Dispatch]:
    """Alternate between prices and events, from `events` to `count` that are the worst at their own prices."""
    dispatch = case.solve(events)
    while count:
        worse, gain = rank_events(case, dispatch.prices, count)
        enough = dispatch.cost + tolerances.LP * abs(dispatch.cost)
        if set(worse) == set(events) or nominal_value(case, dispatch, events) + gain.sum() <= enough:
            worse = with_spare(case, events, count)
        if worse == events:
            break
        trial = case.solve(worse)
        if trial.cost <= dispatch.cost:
            break
        events, dispatch = worse, trial
    return events, dispatch


def benders_slopes(case: Case, prices: Prices, events: Events) -> Floats:
    """What each part of the state adds to the dual objective.

    For a job that is the profit that its outage forgoes at these prices, and for a level it is the value of water.
    """
    jobs, change, hours = case.system.jobs, case.changes(events), case.period.hours
    margin = case.period.price - earnings(case, prices)
    derated = margin.take(jobs.entry_column, axis=1)
    forgone = _over(hours, derated * np.where(derated > 0, *change))
    slopes = np.bincount(jobs.entry_job, forgone, len(jobs.derate)) - case.no_load_saved
    if not len(case.system.stocks):
        return np.asarray(slopes)
    fixed = hours[case.boundary[0]] * margin[case.boundary]
    return np.append(slopes, fixed if case.level_prices is None else case.level_prices)


def _least(hours: Floats, margin: Floats, lower: Floats, upper: Floats) -> Floats:
    """By column: the least of margin x output within its bounds, summed over the blocks."""
    return _over(hours, margin * np.where(margin > 0, lower, upper))


def _over(hours: Floats, hourly: Floats) -> Floats:
    """The sum over the blocks. With a single block, `@` would take several times as long."""
    return np.asarray(np.dot(hours, hourly))
