"""The best levels and shares for outages that are given, by Benders decomposition within a trust region.

Cutting planes alone crawl in so many continuous variables. The trust region is that of J. Linderoth and S. Wright,
"Decomposition algorithms for stochastic programming on a computational grid" (2003).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats
from pgm.solver import tolerances
from pgm.solver.adversary.response import Adversary, Response
from pgm.solver.control import Control, Halt
from pgm.solver.cut import Cut
from pgm.solver.cuts.pool import CutPool, values_at
from pgm.solver.master.first_stage import FirstStage
from pgm.solver.master.levels import LevelSpace
from pgm.solver.master.problem import Master, Point
from pgm.solver.problem import Problem
from pgm.solver.realisation import Allocation, Subproblem
from pgm.solver.subproblem.system import LevelPrices
from pgm.solver.workers import Workers

Tolerance = Callable[[float], float]
"""How far from the least a cost of this size may be."""


class LevelPlan(NamedTuple):
    states: Floats
    response: Response
    """The worst realisation found under those states."""
    bound: float
    """Proved: no levels make these outages cost less."""
    prices: LevelPrices
    cuts: dict[Subproblem, Cut]
    patterns: list[list[Allocation]]
    """With `cuts`, these are all that another master needs to prove `bound`."""

    def teach(self, master: Master) -> None:
        for subproblem, cut in self.cuts.items():
            master.add_cut(subproblem, cut, lasting=True)
        for pattern in self.patterns:
            master.add_pattern(pattern, lasting=True)


class LevelPlanner:
    """It keeps its cuts and its latest levels from one plan to the next."""

    def __init__(
        self, problem: Problem, space: LevelSpace, adversary: Adversary, workers: Workers, control: Control
    ) -> None:
        self._problem, self._space, self._adversary, self._control = problem, space, adversary, control
        self._options, self._radius = control.options.levels, control.options.levels.first_radius
        self._centre = self._space.first_guess(control)
        outages = FirstStage.unruled(problem.data.sizes["job"], problem.data.sizes["period"])
        self._master = Master(outages, self._space, control, problem.objective.typical_cost(workers.here.dispatcher))
        self._pool = CutPool(outages, self._master, adversary, workers, control, self._centre)

    def states(self, out: Floats) -> Floats:
        """These outages, with the best levels known."""
        return np.vstack([out, self._space.levels(self._centre)])

    def learn(self, response: Response, states: Floats) -> None:
        self._pool.learn(response, states, lasting=True)

    def plan(
        self, out: Floats, tolerance: Tolerance, first_stage_cost: float = 0.0, cutoff: float = np.inf
    ) -> LevelPlan:
        """Levels whose total cost is within `tolerance` of the least, or a proof that none beat `cutoff`."""
        # A line is either in or out, and its cuts are exact only then.
        out = np.where(self._problem.system.line_jobs[:, None], out > 0.5, out)
        self._master.hold(out)
        cutoff -= first_stage_cost
        response = self._respond(out)
        while True:
            before = self._centre
            bound = self._descend(out, response.cost, lambda cost: tolerance(first_stage_cost + cost), cutoff)
            plan = self._plan(out, response, bound)
            if self._centre is before:
                return plan
            # The descent knew only the realisations seen so far.
            earlier, response = response, self._respond(out)
            stalled = response.cost == earlier.cost
            if response.cost - bound <= tolerance(first_stage_cost + response.cost) or bound >= cutoff or stalled:
                return plan._replace(response=response)

    def _respond(self, out: Floats) -> Response:
        response = self._adversary.respond(self.states(out))
        self._pool.learn(response, self.states(out))
        return response

    def _descend(self, out: Floats, cost: float, allowed: Tolerance, cutoff: float) -> float:
        """Move the centre until its `cost` is within what is `allowed` of the bound, which is returned."""
        options, tried = self._options, np.empty(0)
        while True:
            point, tolerance = self._solve(self._radius), allowed(cost)
            if cost - point.cost <= tolerance or point.cost >= cutoff:
                inside, point = point, self._solve(1.0)
                if cost - point.cost <= tolerance or point.cost >= cutoff:
                    return point.cost
                # The cuts promise more outside the region than inside it.
                if cost - inside.cost <= tolerance / 4:
                    self._radius = min(4 * self._radius, 1.0)
                    inside = self._solve(self._radius)
                point = inside
            if np.array_equal(point.levels, tried):
                return self._solve(1.0).cost  # The latest cuts are within the master's own tolerances.
            found, promised, tried = self._cut_at(point), cost - point.cost, point.levels
            if cost - found > options.good_step * promised:
                self._radius = min(2 * self._radius, 1.0)
            elif found - cost > promised:
                self._radius = max(self._radius / 2, options.least_radius)
            if found < cost:
                self._centre, cost = point.levels, found

    def _solve(self, radius: float) -> Point:
        self._master.confine(self._centre, radius)
        if (point := self._master.solve()) is None:
            raise Halt  # HiGHS has failed, since the centre is feasible.
        return point

    def _cut_at(self, point: Point) -> float:
        """Give the master the cuts at its own solution, and return the cost there."""
        cuts = self._pool.cuts_at(point.states, dict.fromkeys(self._master.subproblems, ()))
        costs = values_at(cuts, point.states)
        for subproblem, cut in cuts.items():
            if costs[subproblem] > point.estimates[subproblem] + tolerances.SAME_COST * abs(costs[subproblem]):
                self._master.add_cut(subproblem, cut)
        response = self._adversary.allocate(costs)
        self._master.add_pattern(response.allocations)
        return response.cost

    def _plan(self, out: Floats, response: Response, bound: float) -> LevelPlan:
        """From the duals of the master's latest solve, which was free of the trust region."""
        states, duals, patterns = self.states(out), self._master.level_duals(), self._master.binding_patterns()
        prices = self._space.change_prices(duals)
        needed = {Subproblem(*own) for pattern in patterns for own in enumerate(pattern)}
        cuts = {own: self._pool.approximations[own].best_cut(states[:, own.period]) for own in sorted(needed)}
        for subproblem, (weight, cut) in self._master.mean_cuts().items():
            prices[:, subproblem.period] += weight * cut.slopes[len(out) :]
            cuts[subproblem] = cut
        cap_prices = self._space.cap_prices(duals, self._problem.data.sizes["cap"])
        return LevelPlan(states, response, bound, LevelPrices(prices, states[len(out) :], cap_prices), cuts, patterns)
