"""Finding bad deviations: rank them at the prices of a dispatch, apply the best, and solve again."""

from dataclasses import dataclass, field

import numpy as np

from pgm.solver.arrays import Floats
from pgm.solver.dispatch.case import Case, Chosen
from pgm.solver.dispatch.program import Dispatch

# Two costs this close, relatively, are one cost.
NOISE = 1e-10


def gains(case: Case, price: Floats) -> Floats:
    """What each deviation adds to the dual objective at these bus prices. Demand is counted going up.

    Any set of deviations adds at least the sum of its gains: a rise in cost is counted on reduced capacity.
    """
    deviations, period = case.system.deviations, case.period
    count, demands = len(deviations.bus), deviations.demands
    gain = np.zeros(count + 1)
    gain[:demands] = period.hours @ (period.load_swing * price[:, deviations.bus[:demands]])
    if count > demands:
        margin = period.price - case.column_prices(price)
        reduced = _least(period.hours, margin, *case.reduced)
        gain += np.bincount(deviations.loss, reduced - _least(period.hours, margin, *case.nominal[1:3]), count + 1)
        dearer = _least(period.hours, margin + period.price_rise, *case.reduced)
        gain += np.bincount(deviations.rise, dearer - reduced, count + 1)
    return gain[:-1]


def rank(case: Case, price: Floats, count: int) -> tuple[Chosen, Floats]:
    """Up to `count` deviations that gain at these prices, best first, and their gains."""
    gain = gains(case, price)
    down = gain < 0
    down[case.system.deviations.demands :] = False
    gain[down] *= -1
    order = np.argsort(-gain, kind="stable")[:count]
    order = order[gain[order] > 0]
    return tuple(np.where(down[order], ~order, order).tolist()), gain[order]


def nominal_value(case: Case, dispatch: Dispatch, chosen: Chosen) -> float:
    """The dual objective without any deviation, at the prices of a dispatch with `chosen`."""
    value = dispatch.cost + case.fixed_cost
    if chosen:
        hours, earned = case.period.hours, case.column_prices(dispatch.price)
        for sign, given in ((-1, case.conditions(chosen)), (1, case.nominal)):
            value += sign * _least(hours, given.price - earned, given.lower, given.upper).sum()
            value += sign * hours @ (given.load * dispatch.price).sum(axis=1)
    return value


def climb(case: Case, chosen: Chosen, count: int) -> tuple[Chosen, Dispatch]:
    """From `chosen` to a set of `count` deviations that is the best at its own prices."""
    dispatch = case.solve(chosen)
    while count:
        better, gain = rank(case, dispatch.price, count)
        cost = dispatch.cost + case.fixed_cost
        if set(better) == set(chosen) or nominal_value(case, dispatch, chosen) + gain.sum() <= cost + 1e-7 * abs(cost):
            break
        trial = case.solve(better)
        if trial.cost <= dispatch.cost:
            break
        chosen, dispatch = better, trial
    return chosen, dispatch


@dataclass
class Findings:
    """What is known of one case, by the number e of deviations allowed: its worst cost lies in [lower, upper]."""

    lower: Floats
    upper: Floats
    rankings: list[Chosen]
    tried: set[bytes] = field(default_factory=set)

    @classmethod
    def first(cls, case: Case, most: int) -> "Findings":
        dispatch = case.solve()
        upper = np.full(most + 1, np.inf)
        upper[0] = dispatch.cost + case.fixed_cost
        findings = cls(np.full(most + 1, upper[0]), upper, [()] * (most + 1))
        findings.note(case, (), dispatch)
        return findings

    def worst(self, count: int) -> Chosen:
        """Deviations that cost at least `lower[count]`."""
        return self.rankings[count][:count]

    def untried(self, chosen: Chosen) -> bool:
        return _key(chosen) not in self.tried

    def note(self, case: Case, chosen: Chosen, dispatch: Dispatch) -> None:
        """Learn from one dispatch. Its prices are dual feasible for any deviations, so they bound every e."""
        self.tried.add(_key(chosen))
        if len(self.lower) == 1:
            return
        ranking, gain = rank(case, dispatch.price, len(self.lower) - 1)
        estimate = np.zeros(len(self.lower))
        estimate[1 : len(gain) + 1] = gain
        self._raise(nominal_value(case, dispatch, chosen) + estimate.cumsum(), ranking)
        self._raise(np.where(np.arange(len(estimate)) >= len(chosen), dispatch.cost + case.fixed_cost, -np.inf), chosen)

    def pursue(self, case: Case, count: int, chosen: Chosen | None = None) -> None:
        """Dispatch `chosen`, then whatever seems worst for `count`, until that is nothing new."""
        chosen = self.worst(count) if chosen is None or not self.untried(chosen) else chosen
        while self.untried(chosen):
            self.note(case, chosen, case.solve(chosen))
            chosen = self.worst(count)

    def _raise(self, values: Floats, ranking: Chosen) -> None:
        for count in np.flatnonzero(values > self.lower + NOISE * np.abs(self.lower)).tolist():
            self.lower[count], self.rankings[count] = values[count], ranking


def _least(hours: Floats, margin: Floats, lower: Floats, upper: Floats) -> Floats:
    """By column: the least of margin x output within its bounds, summed over the blocks."""
    return hours @ (margin * np.where(margin > 0, lower, upper))


def _key(chosen: Chosen) -> bytes:
    return np.sort(np.array(chosen, np.int32)).tobytes()
