"""Hull cuts, which know that a unit is either in or out.

Cost is convex in capacity, so half a unit out in two periods looks cheaper than a whole one out in one. The convex
hull of the costs of whole sets of outages has no such flaw, and lifts the relaxation close to the optimum.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pgm.arrays import Floats
from pgm.solver.cut import Cut
from pgm.solver.cuts.approximation import Approximation
from pgm.solver.cuts.benders import BendersCuts
from pgm.solver.cuts.envelope import envelope_cut, lps_of
from pgm.solver.cuts.pool import CutPool
from pgm.solver.cuts.priorities import Priorities
from pgm.solver.cuts.refinement import Hints, Strengthen
from pgm.solver.realisation import Subproblem
from pgm.solver.workers import Workspace

if TYPE_CHECKING:
    from pgm.solver.master.problem import Point

# `complete` makes its cuts where one job is out and each of the others is out by this share.
NEARLY_IN = 0.1


class HullCuts(BendersCuts):
    step = "hull"

    def __init__(self, pool: CutPool, priorities: Priorities, few_jobs: bool) -> None:
        super().__init__(pool)
        self._priorities, self._few_jobs = priorities, few_jobs
        self._completed: set[Subproblem] = set()

    def begin(self) -> None:
        super().begin()
        if 1 < self._pool.adversary.allocations <= self._options.few_allocations:
            self.complete()

    def separate(self, point: Point) -> bool:
        if self._has_stalled(point, self._options.hull_progress):
            return False
        self._pool.centre = (self._pool.centre + point.states) / 2
        self._cut(point, point.states, self._by_hull(point.states))
        return self._is_open(point, self._worthwhile(point, self._options.hull_progress))

    def complete(self) -> None:
        """With few jobs, give the master the hull near no outage and near each single one, which is most of it."""
        if not self._few_jobs:
            return
        pool = self._pool
        wanted = {own: hints for own, hints in pool.everywhere().items() if own not in self._completed}
        self._completed.update(wanted)
        rank = pool.possible.cumsum(axis=0) * pool.possible
        for job in range(rank.max() + 1):
            out = np.where((rank == job) & pool.possible, 1.0, NEARLY_IN * pool.possible)
            for subproblem, cut in pool.cuts_at(out, wanted, self._by_hull(out)).items():
                self._master.add_cut(subproblem, cut, lasting=True)

    def _by_hull(self, out: Floats) -> Strengthen:
        return partial(by_hull, self._priorities.at(self._pool.states(out)), self._options.enumerated)


def by_hull(
    priority: Floats, most: int, workspace: Workspace, known: Approximation, state: Floats, hints: Hints
) -> None:
    """Take the hull of the known cuts. Solve the sets of outages that it rests on, and if they cost more, again."""
    options, priority = workspace.options.cuts, priority * known.target.possible
    jobs = len(priority)
    out, levels = state[:jobs], state[jobs:]
    for left in reversed(range(options.hull_rounds + 1)):
        # Where there are levels, the pool is priced, so every cut has the same slopes on them.
        slopes, prices = known.slopes[:, :jobs], known.slopes[0, jobs:]
        cut, sets = envelope_cut(known.constants, slopes, out, priority, most, lps_of(workspace))
        known.derived = Cut(cut.constant, np.concatenate([cut.slopes, prices]))
        if not left or workspace.control.halted:
            return
        if not sum(known.refine(workspace, np.concatenate([own, levels]), hints) for own in sets):
            return
