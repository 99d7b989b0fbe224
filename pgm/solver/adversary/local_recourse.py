"""An upper bound on a case by a rule that meets each deviation in its own way, by participation factors.

Plain affine recourse meets every deviation alike, and so leaves a margin on each congested branch. Here the units on
either side of a congestion answer so that its flow hardly moves, and the margins fall on whatever has room to spare.
Whatever the factors are, one dispatch that leaves all their margins gives a true bound.
"""

from functools import partial

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver import tolerances
from pgm.solver.adversary.answers import AnswerMargins, Centre, Loads, answer_in
from pgm.solver.adversary.recourse import AffineRecourse, RecourseBound
from pgm.solver.arrays import add_at, largest_sums
from pgm.solver.realisation import Events
from pgm.solver.subproblem.dispatch import Conditions, Dispatch, DispatchLp
from pgm.solver.subproblem.duality import earnings

# The factors are found again, this many times in all, while the dispatch meets limits that they did not know of.
ATTEMPTS = 3


class LocalRecourse(AffineRecourse):
    """Its bounds come with no `dispatches`, since it mixes none."""

    def _bound(self, events: Events, free: Flags, count: int, rating: Floats | None) -> RecourseBound:
        case, sizes, given = self.case, self.sizes * free, self.case.conditions(events)
        nominal, lp = case.solve(events), case.lp("local", DispatchLp)
        given = given if rating is None else given._replace(rating=rating)
        centre = Centre(nominal, given.price - earnings(case, nominal.prices), nominal.limits)
        score = partial(self._branching_score, nominal, sizes)
        best = RecourseBound(np.full(count + 1, np.inf), None, partial(score, free * 1.0))
        for _ in range(ATTEMPTS):
            centre = centre._replace(limits=centre.limits.joined(lp.limits.without(centre.limits)))
            if (found := self._bound_around(centre, lp, given, free, count)) is None:
                break
            costs, dispatch, gain = found
            if costs[-1] < best.costs[-1]:
                best = RecourseBound(costs, dispatch.prices, partial(score, gain))
            if not len(dispatch.limits.only(dispatch.limit_price != 0).without(centre.limits).block):
                break
        return best

    def _bound_around(
        self, centre: Centre, lp: DispatchLp, given: Conditions, free: Flags, count: int
    ) -> tuple[Floats, Dispatch, Floats] | None:
        """The bounds, their dispatch, and what each deviation adds to its cost. None if the margins do not fit."""
        case, deviations, lost_load = self.case, self.case.system.deviations, self.case.system.value_of_lost_load
        given, dropped = self._with_losses(given, centre.dispatch, free)
        size = np.zeros((len(given.hours), deviations.count + 1))
        size[:, : deviations.demands] = case.period.load_swing
        add_at(size, deviations.loss, dropped)
        moving = np.flatnonzero(free & size[:, :-1].any(axis=0))
        loads = Loads(deviations.bus[moving], size[:, moving], self.two_way[moving], count)
        answers = [answer_in(block, case, given, centre, loads) for block in range(len(given.hours))]

        gain, unmet = -self._by_deviation(deviations.loss, given.price * dropped), np.zeros(len(free))
        (down, up), slack = np.zeros((2, *given.lower.shape)), np.zeros(given.load.shape)
        for block, (hours, answer) in enumerate(zip(given.hours, answers, strict=True)):
            columns, buses = answer.columns, answer.buses
            down[block, columns], up[block, columns] = answer.margins[:, : len(columns)]
            # A bus sheds or dumps its margin from the start, so that it can do less.
            slack[block, buses] = answer.signs * answer.margins[0, len(columns) :]
            gain[moving] += hours * np.append(given.price[block, columns], [lost_load] * len(buses)) @ answer.change
            unmet[moving] += hours * lost_load * answer.unmet
        within = given._replace(lower=given.lower + down, upper=given.upper - up, load=given.load - slack)
        if (within.lower > within.upper + tolerances.ROW).any():
            return None
        if (dispatch := lp.solve(within, None, AnswerMargins(lp.topology, loads, answers))) is None:
            return None
        gain = np.where(self.two_way, np.abs(gain), gain) + unmet
        gain += self._by_deviation(deviations.rise, case.period.price_rise * np.maximum(dispatch.output + up, 0.0))
        gain, cost = gain.clip(min=0) * free, dispatch.cost + lost_load * given.hours @ np.abs(slack).sum(axis=1)
        return cost + largest_sums(gain, count), dispatch, gain

    def _with_losses(self, given: Conditions, nominal: Dispatch, free: Flags) -> tuple[Conditions, Floats]:
        """A column that loses capacity drops what it would have to at `nominal`, and its bus has that much more load.

        Returns the bounds that hold with and without the loss, and by block and column what is dropped.
        """
        case, (least, most) = self.case, self.case.reduced
        may_lose = np.append(free, False)[case.system.deviations.loss]
        dropped = np.clip(nominal.output - most, 0.0, self.lost) * (may_lose & ~case.period.matrices.is_stocked)
        lower = np.where(may_lose, np.maximum(given.lower, least + dropped), given.lower)
        upper = np.where(may_lose, np.minimum(given.upper, most + dropped), given.upper)
        return given._replace(lower=lower, upper=upper), dropped
