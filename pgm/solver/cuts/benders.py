"""Benders cuts: the dual objective of each subproblem, at the prices of its dispatch at one point.

Early solutions of the master leap between extremes, so cuts are first made at their running mean. That is the in-out
separation of W. Ben-Ameur and J. Neto.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pgm.arrays import Floats
from pgm.solver import tolerances
from pgm.solver.cuts.family import CutFamily
from pgm.solver.cuts.pool import values_at
from pgm.solver.cuts.refinement import Hints, Strengthen
from pgm.solver.realisation import Subproblem

if TYPE_CHECKING:
    from pgm.solver.master.problem import Point


class BendersCuts(CutFamily):
    step = "relaxation"

    def begin(self) -> None:
        super().begin()
        self._wide = True
        """The next round looks past the master's subproblems, at each of its allocations in every period."""
        self._cost = np.inf
        """Of the point at which the latest cuts were made."""

    def separate(self, point: Point) -> bool:
        pool, share = self._pool, self._options.benders_progress
        if self._has_stalled(point, share):
            return False
        enough = self._worthwhile(point, share)
        pool.centre = (pool.centre + point.states) / 2
        if self._cost - point.cost > self._options.stabilise_above * enough:
            self._cut(point, pool.centre)
            self._wide = False
            return True
        self._cut(point, point.states)
        return self._is_open(point, enough) or self._finds_worse(point, self._cost + enough)

    def _cut(self, point: Point, states: Floats, strengthen: Strengthen | None = None) -> None:
        """Make cuts at `states`, and give the master those that `point` breaks, with the worst pattern there."""
        pool, master, live = self._pool, self._master, self._master.subproblems
        cuts, response = pool.worst_at(states, pool.everywhere() if self._wide else self._narrow(point), strengthen)
        costs = values_at(cuts, point.states)
        for subproblem in dict.fromkeys([*live, *response.subproblems, *response.realisations]):
            if exceeds(costs[subproblem], point.estimates.get(subproblem, -np.inf)):
                master.add_cut(subproblem, cuts[subproblem])
        if exceeds(point.first_stage_cost + sum(costs[own] for own in response.subproblems), point.cost):
            master.add_pattern(response.allocations)
        self._cost = point.first_stage_cost + response.cost

    def _narrow(self, point: Point) -> dict[Subproblem, Hints]:
        """The subproblems that the master's bound rests on, and now and then all that it has."""
        every = len(self._bounds) % self._options.all_every == 0
        known = self._pool.approximations
        return {own: () for own in self._master.subproblems if every or own in point.binding or own not in known}

    def _is_open(self, point: Point, enough: float) -> bool:
        """Whether the master is still off by more than `enough`, or a wide round has yet to confirm that it is not."""
        if self._cost - point.cost > enough:
            self._wide = False
            return True
        was_wide, self._wide = self._wide, self._wide or len(point.estimates) > point.states.shape[1]
        return self._wide and not was_wide

    def _finds_worse(self, point: Point, to_beat: float) -> bool:
        """Ask the adversary, which may know of allocations and contingencies that the cuts do not."""
        if self._pool.adversary.allocations == 1:
            return False
        states = self._pool.states(point.states)
        response = self._pool.adversary.respond(states)
        self._pool.learn(response, states)
        return point.first_stage_cost + response.cost > to_beat


def exceeds(cost: float, estimate: float) -> bool:
    return cost - tolerances.LP * abs(cost) > estimate
