"""Benders cuts from reduced LPs that lift-and-project cuts have tightened."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pgm.arrays import Floats
from pgm.solver.cut import weighted_sum
from pgm.solver.cuts.approximation import Approximation
from pgm.solver.cuts.family import CutFamily
from pgm.solver.cuts.lift_and_project.closure import Closure
from pgm.solver.cuts.lift_and_project.lines import is_reducible
from pgm.solver.cuts.pool import CutPool
from pgm.solver.cuts.priorities import Priorities
from pgm.solver.realisation import Allocation, Subproblem
from pgm.solver.workers import Workspace

if TYPE_CHECKING:
    from pgm.solver.master.problem import Point

# A job that is out by less than this at the stability centre is in.
NEGLIGIBLE_SHARE = 1e-4


@dataclass
class Closures:
    """Of one subproblem."""

    by_scenario: list[Closure] = field(default_factory=list)
    gain: float = 0.0
    """What they added to its latest cut."""


class LiftAndProjectCuts(CutFamily):
    """They are dear, so only the subproblems that bear weight get any."""

    step = "split"

    def __init__(self, pool: CutPool, priorities: Priorities) -> None:
        super().__init__(pool)
        self._priorities, self._own = priorities, pool.control.options.lift_and_project
        self.closures: dict[Subproblem, Closures] = {}
        self._allocations: list[Allocation] = []
        self._rounds = 0

    def separate(self, point: Point) -> bool:
        pool, options, made = self._pool, self._own, self._rounds
        self._rounds += 1
        if self._has_stalled(point, options.progress, options.stall_rounds) and made > options.first_rounds:
            return False
        states = self._move_centre(point, made)
        wanted = dict.fromkeys(subproblem for subproblem in self.closures if subproblem in point.binding)
        if made % options.widen_every == 0:
            self._allocations = self._reallocate(states, list(wanted))
        wanted |= dict.fromkeys(Subproblem(*own) for own in enumerate(self._allocations))
        priority = self._priorities.at(states)
        requests = [
            _Request(pool.approximations[own], self.closures.get(own, Closures()), states[:, own.period], priority)
            for own in wanted
        ]
        for _, (known, closures) in pool.workers.map(tighten, requests):
            pool.approximations[known.subproblem], self.closures[known.subproblem] = known, closures
        for own in wanted:
            self._master.add_cut(own, pool.approximations[own].best_cut(states[:, own.period]))
        self._master.add_pattern(self._allocations)
        return True

    def _move_centre(self, point: Point, made: int) -> Floats:
        """Such a cut helps only near the point that it was made for, so that point moves slowly."""
        jobs = len(self._pool.possible)
        centre = self._pool.centre[:jobs]
        if not made:
            # The first cuts should know every job in every period, or the master hides it where they do not.
            centre = (centre + self._pool.first_stage.spread(centre)) / 2
        step = self._own.first_step if made < self._own.first_rounds else self._own.step
        centre = centre + step * (point.states[:jobs] - centre)
        self._pool.centre = self._pool.states(np.where(centre < NEGLIGIBLE_SHARE, 0.0, centre))
        return self._pool.centre

    def _reallocate(self, states: Floats, binding: list[Subproblem]) -> list[Allocation]:
        """The adversary's choice, if a subproblem without such cuts would gain as much as its period's others did."""
        gains = {subproblem: closures.gain for subproblem, closures in self.closures.items()}
        by_period = {subproblem.period: gains[subproblem] for subproblem in binding}
        costs, _ = self._pool.costs_at(states)
        expected = {own: cost + by_period.get(own.period, 0.0) - gains.get(own, 0.0) for own, cost in costs.items()}
        return self._pool.adversary.allocate(expected).allocations


class _Request(NamedTuple):
    known: Approximation
    closures: Closures
    state: Floats
    priority: Floats


def tighten(workspace: Workspace, request: _Request) -> tuple[Approximation, Closures]:
    """Add a cut from the closures of the realisation that seems worst at `state`."""
    known, closures, state, priority = request
    options = workspace.options.lift_and_project
    (period, allocation), possible, prices = known.target
    if not closures.gain or allocation.deviations:  # Otherwise the closures know all that a dispatch would show.
        known.refine(workspace, state, ())
    if not possible.any() or not is_reducible(workspace.system, period, possible, options):
        return known, closures
    realisation = known.worst_realisation(state)
    if not closures.by_scenario or not closures.by_scenario[0].is_for(realisation):
        scenarios = np.flatnonzero(allocation.weights).tolist()
        closures.by_scenario = [Closure(period, realisation, scenario, prices) for scenario in scenarios]
    terms, plain = [], 0.0
    for closure in closures.by_scenario:
        if (cut := closure.cut(workspace, priority * possible, state, options.separations)) is None:
            return known, closures
        terms.append((allocation.weights[closure.scenario], cut))
        plain += allocation.weights[closure.scenario] * closure.plain_cost
    known.add([cut := weighted_sum(terms)], realisation)
    closures.gain = cut.at(state) - plain
    return known, closures
