"""Rounds of local search on an estimate, and of dispatching what each finds so that the next knows better."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.adversary.response import Response
from pgm.solver.cuts.approximation import Approximation
from pgm.solver.cuts.pool import CutPool
from pgm.solver.heuristics.annealing import Chain, anneal
from pgm.solver.heuristics.estimate import Estimate
from pgm.solver.heuristics.line_estimate import LineCosts, LineEstimate, survey_lines
from pgm.solver.heuristics.placements import Placements
from pgm.solver.heuristics.rounding import rounded
from pgm.solver.master.first_stage import FirstStage
from pgm.solver.problem import Problem
from pgm.solver.realisation import Allocation, Subproblem

if TYPE_CHECKING:
    from pgm.solver.heuristics.quick_search import QuickSearch

# The search ends once this many rounds in a row have changed nothing.
MOST_REPEATS = 2
# A dispatched round takes no more than this share of the time that is left.
TIME_SHARE = 0.8
# Multiples of this, less their whole part, are spread evenly.
GOLDEN = (5**0.5 - 1) / 2


class Goal(NamedTuple):
    bound: float
    enough: float
    """A cost that needs no bettering."""
    ideal: float
    """A cost that needs no polishing either."""


class Priced(NamedTuple):
    """The master's allocations at some states, each charged for the budgets that it uses, so that periods add up."""

    states: Floats
    costs: dict[Subproblem, float]
    response: Response
    prices: dict[Allocation, float]
    known: list[list[Approximation]]
    """By period, for each of those allocations."""

    @classmethod
    def at(cls, pool: CutPool, out: Floats) -> "Priced":
        costs, response = pool.costs_at(states := pool.states(out))
        prices = {own: response.prices.of(own) for _, own in costs if own.weights == response.allocations[0].weights}
        known = [[pool.approximations[Subproblem(period, own)] for own in prices] for period in range(out.shape[1])]
        return cls(states, costs, response, prices, known)


class _Estimated(NamedTuple):
    starts: Flags
    cost: float
    estimate: Estimate


class LocalSearch:
    """Each method returns a legal schedule. The cuts that it finds on the way stay in the pool.

    `heat` is a factor on its temperature. A `first_stage` takes the place of the pool's.
    """

    def __init__(self, problem: Problem, pool: CutPool, heat: float, first_stage: FirstStage | None = None) -> None:
        self._problem, self._pool, self._first_stage = problem, pool, first_stage or pool.first_stage
        self._control, self._options = pool.control, pool.control.options.search
        self.placements = Placements.of(problem, self._first_stage)
        self._chains, self._heat = 0, heat
        self._survey: LineCosts | None = None

    def from_relaxation(self, legal: Flags, goal: Goal) -> Flags:
        """A schedule near the master's latest solution. `legal` is any that keeps the rules."""
        if (point := self._pool.master.latest) is None or not self._is_large(legal):
            return rounded(self._pool, legal)
        single, likeliest = legal.sum(axis=1) == 1, point.start.argmax(axis=1)[:, None] == np.arange(legal.shape[1])
        starts = np.where((single & point.start.any(axis=1))[:, None], likeliest, legal)
        at = self._estimated(starts, out=self._pool.centre)
        found = self._quickly(at, self._options.first_heat * (goal.enough - goal.bound + abs(at.cost - goal.bound)))
        # Rules that are too tight for the annealing can keep a MILP busy for minutes.
        return self.legal(found) if found is not None else rounded(self._pool, legal, self._options.first_seconds)

    def holding(self, jobs: Flags, starts: Flags) -> "LocalSearch":
        """A search that leaves these jobs where the legal `starts` have them."""
        search = LocalSearch(self._problem, self._pool, self._heat, self._first_stage.within(starts | ~jobs[:, None]))
        search._chains, search._survey = self._chains, self._survey
        return search

    def improve(self, starts: Flags, goal: Goal, rounds: int) -> Flags:
        """A descent, and then up to `rounds` quick rounds of annealing, which trust the cuts."""
        best = self._repaired(starts, goal, np.inf)
        repeats = polishes = 0
        for _ in range(rounds):
            polishes += best.cost <= goal.enough
            if best.cost <= goal.ideal or polishes > self._options.polishes or repeats == MOST_REPEATS:
                break
            starts = self._annealed(self._estimated(best.starts), goal)
            found, same = self._repaired(starts, goal, best.cost), np.array_equal(starts, best.starts)
            # The compiled search always finds something new, if only where the cuts are wrong.
            repeats = repeats + 1 if same or (self._is_large(starts) and found.cost >= best.cost) else 0
            best = min(best, found, key=lambda own: own.cost)
        return self.legal(best.starts)

    def improve_exactly(self, starts: Flags, goal: Goal, tries: int) -> Flags:
        """One slow round, shared among the workers, in which every step is dispatched.

        With many jobs the cuts understate the cost of most sets of outages that they have not seen.
        """
        began, before = self._control.seconds, self._estimated(starts, checked=True)
        # What it finds has yet to be evaluated.
        seconds = TIME_SHARE * self._control.remaining - 2 * (self._control.seconds - began) - 1
        return self.legal(self._search(before, goal, tries, seconds)[0])

    def _repaired(self, starts: Flags, goal: Goal, to_beat: float) -> _Estimated:
        """Over a long horizon every round runs into a shortage somewhere. A repair keeps the round's other gains."""
        best = latest = self._estimated(starts)
        for _ in range(self._options.repairs):
            if best.cost <= goal.ideal:
                break
            starts, gain = self._search(latest, goal, 0)
            if not gain or latest.cost - gain >= min(best.cost, to_beat):
                break
            latest = self._estimated(starts)
            best = min(best, latest, key=lambda found: found.cost)
        return best

    def _estimated(self, starts: Flags, checked: bool = False, out: Floats | None = None) -> _Estimated:
        """What the master's allocations cost a schedule, and an estimate near it. `out` may stand in for its states."""
        pool = self._pool
        out, costs, response, prices, known = Priced.at(pool, self._problem.periods_out(starts) if out is None else out)
        cost = self._problem.objective.first_stage_cost(starts) + response.cost
        arguments = known, prices, out, self.placements.windows, self._options.most_cuts, checked
        if not pool.possible[self._problem.system.line_jobs].any():
            return _Estimated(starts, cost, Estimate(*arguments))
        if self._survey is None:
            self._survey = survey_lines(pool, self._control.allowed(cost) / out.shape[1] / 10)
        exact = [max(costs[Subproblem(period, own)] - prices[own] for own in prices) for period in range(out.shape[1])]
        return _Estimated(starts, cost, LineEstimate(*arguments, self._survey, np.array(exact)))

    def _search(self, at: _Estimated, goal: Goal, tries: int, seconds: float = np.inf) -> tuple[Flags, float]:
        """The changes of some chains with `tries` steps for each outage in all, and what they gain by the estimate."""
        workers, outages = self._pool.workers, len(self.placements.outages(at.starts)[0])
        count = workers.count if at.estimate.checked else 1
        least_gain = self._options.least_gain * (goal.enough - goal.bound) / max(outages, 1)
        estimates = [at.estimate, *(copy.deepcopy(at.estimate) for _ in range(count - 1))]
        heat = (at.cost - goal.bound) * self._heat
        heat *= min(tries / self._options.full_heat, 1.0) if at.estimate.checked else 1.0
        owner, jobs = self._shares(count), np.arange(len(at.starts)) + self._chains
        common = heat, least_gain, tries * outages // count, seconds
        chains = [
            Chain(self.placements, at.starts, own, *common, self._chains + turn, owner == turn, jobs % count == turn)
            for turn, own in enumerate(estimates)
        ]
        self._chains += count
        found = workers.answers(anneal, chains, slow=count > 1)
        for (subproblem, realisation), cut in (each for improvement in found for each in improvement.learnt):
            self._pool.approximations[subproblem].add([cut], realisation)
        starts = at.starts ^ np.any([own.starts ^ at.starts for own in found], axis=0)
        gain = sum(own.gain for own in found)
        if count > 1 and not self._first_stage.allows(starts, self._control):
            starts, gain, _ = max(found, key=lambda improvement: improvement.gain)
        return (starts if self.placements.sees_every_rule else self._first_stage.nearest(starts, self._control)), gain

    def _is_large(self, starts: Flags) -> bool:
        """Enough outages to be worth loading Numba for."""
        return len(self.placements.outages(starts)[0]) >= self._options.many_outages

    def _annealed(self, at: _Estimated, goal: Goal) -> Flags:
        """One round that trusts the cuts."""
        if not self._is_large(at.starts):
            return self._search(at, goal, self._options.tries)[0]
        found = self._quickly(at, max(at.cost, goal.enough) - goal.bound)
        return at.starts if found is None else self.legal(found)

    def _quickly(self, at: _Estimated, gap: float) -> Flags | None:
        options, outages = self._options, len(self.placements.outages(at.starts)[0])
        heat = gap / outages * self._heat
        return self._quick.annealed(
            at.starts, at.estimate.functions(), heat, options.tries * options.quick_factor * outages
        )

    @cached_property
    def _quick(self) -> "QuickSearch":
        from pgm.solver.heuristics.quick_search import QuickSearch

        return QuickSearch(self.placements, self._control)

    def _shares(self, count: int) -> Ints:
        """By period: the chain that may change it. Each has two stretches, at other places each time."""
        periods = self._pool.possible.shape[1]
        shifted = (np.arange(periods) / periods + GOLDEN * self._chains / count) % 1
        return np.asarray(shifted * 2 * count % count, np.int64)

    def legal(self, starts: Flags) -> Flags:
        """These starts, or the nearest that keep the rules that `Placements` cannot see."""
        legal = self._first_stage.allows(starts, self._control)
        return starts if legal else self._first_stage.nearest(starts, self._control)
