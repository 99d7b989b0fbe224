"""Rounds of cuts in the leaves of the tree: those of the policies first, then the usual ones, and then a split."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.cuts.critical.harms import shielding
from pgm.solver.cuts.critical.policies import Policies
from pgm.solver.cuts.critical.tree import Tree
from pgm.solver.cuts.envelope import priority_of
from pgm.solver.cuts.family import Best
from pgm.solver.cuts.hull import HullCuts, by_hull
from pgm.solver.cuts.pool import CutPool
from pgm.solver.cuts.priorities import Priorities
from pgm.solver.cuts.refinement import Strengthen

if TYPE_CHECKING:
    from pgm.solver.master.problem import Point


class CriticalCuts(HullCuts):
    """For a robust study without levels."""

    step = "critical"

    def __init__(self, pool: CutPool, priorities: Priorities, best: Best) -> None:
        super().__init__(pool, priorities, few_jobs=False)
        self._best, self._own = best, pool.control.options.critical
        self._policies, self._tree = Policies(pool, priorities), Tree(pool.first_stage.open_starts)
        self._is_asked = self._is_fine = False
        """In this leaf: the adversary has responded, and the hull is over more than the critical jobs."""
        self._costs: list[float] = []
        """Of its relaxations."""
        self._exhausted_at: float | None = None
        """The cost of the cheapest schedule when neither cuts nor a split could raise the lowest leaf."""
        self.rounds = self._own.rounds
        """The most in its next run."""

    @property
    def critical(self) -> Flags:
        return self._policies.critical

    @property
    def start(self) -> Floats:
        """The fractional starts with the lowest bound."""
        return self._tree.lowest.start

    def applies(self, gap: float) -> bool:
        """Whether much of this gap could come from a job that does harm, or from outages that blunt the attacks."""
        cost, out, response = self._best()
        if cost == self._exhausted_at:
            return False
        if (
            self._policies.weigh(response, out.astype(float), least := self._own.least_harm * gap)
            or self._tree.is_split
        ):
            return True
        point = self._master.solve(self._tree.lowest.allowed, self._tree.lowest.policy)
        return point is not None and shielding(self._pool, point.states).sum() > least

    def begin(self) -> None:
        super().begin()
        _, out, response = self._best()
        self._policies.follow(response, out.astype(float))
        self.rounds += self._own.more_rounds
        self._move()

    def relax(self) -> tuple[Point, float] | None:
        tree = self._tree
        while (point := self._master.solve(tree.leaf.allowed, tree.leaf.policy)) is None:
            if self._pool.first_stage.within(tree.leaf.allowed).may_be_met():
                self._exhausted_at = self._best()[0]  # The LP solver has failed.
                return None
            tree.leaf.bound = np.inf
            self._move()
        tree.leaf.bound, tree.leaf.start = max(tree.leaf.bound, point.cost), point.start
        tree.leaf.support = self._master.support()
        return point, tree.lowest.bound

    def separate(self, point: Point) -> bool:
        own, tree, cutoff = self._own, self._tree, self._best()[0] - self._worthwhile(point, self._own.cutoff_share)
        if (lowest := tree.lowest.bound) < cutoff:
            if tree.leaf.bound > lowest + own.lead * (cutoff - lowest):
                return self._move()
            if self._raises(point, cutoff - point.cost):
                return True
            if tree.leaf is not tree.lowest:
                return self._move()
        self._exhausted_at = self._best()[0]
        return False

    def _raises(self, point: Point, gap: float) -> bool:
        """Take the cheapest step that promises to close much of this leaf's gap, or failing that, a little of it."""
        much, little, (job, by_split) = self._own.far * gap, self._own.near * gap, self._most_spread(point)
        has_tailed_off = self._has_tailed_off(point, gap)
        if self._policies.separate(point, self._tree.leaf.policy, much) and not has_tailed_off:
            return True
        self._bounds.append(point.cost)
        self._is_fine |= gap < self._worthwhile(point, self._own.close)
        was_thorough = self._wide and self._is_fine
        self._cut(point, point.states, self._by_hull(point.states) if self._is_fine else self._on_critical_jobs)
        self._wide, by_cuts = False, self._cost - point.cost
        if by_split <= much and not self._is_asked and self._asks(point, little):
            return True
        if by_cuts > min(much, max(little, by_split)) and not has_tailed_off:
            return True
        if not self._tree.is_split and (cases := self._policies.by_cases(point)):
            self._tree.split_by(cases)
            return self._enter()
        if by_split > little:
            self._tree.split(job)
            return self._enter()
        self._wide = self._is_fine = True
        return not was_thorough

    def _has_tailed_off(self, point: Point, gap: float) -> bool:
        """Where many solutions cost the same, each breaks some cut by far, and yet the bound hardly moves."""
        self._costs.append(point.cost)
        rounds = self._own.tail_rounds
        return len(self._costs) > rounds and point.cost - self._costs[-1 - rounds] < self._own.tail * gap

    @property
    def _on_critical_jobs(self) -> Strengthen:
        jobs = self._policies.enumerated
        return partial(by_hull, priority_of(jobs, True), int(jobs.sum()))

    def _asks(self, point: Point, enough: float) -> bool:
        """Learn the adversary's response to `point` and its policy, and say whether either is news."""
        self._is_asked, response = True, self._pool.adversary.respond(point.states)
        self._pool.learn(response, point.states)
        if point.first_stage_cost + response.cost <= point.cost + enough:
            return False
        self._policies.follow(response, point.states)
        return True

    def _most_spread(self, point: Point) -> tuple[int, float]:
        """The job that the relaxation gains most by spreading, with a guess at that gain."""
        out, is_split = point.states, (point.start > 0).sum(axis=1) > 1
        escaped = self._policies.stakes * (out * (1 - out)).sum(axis=1) / self._pool.first_stage.durations
        gains = (escaped + shielding(self._pool, out)) * is_split
        return int(gains.argmax()), float(gains.max())

    def _move(self) -> bool:
        self._tree.leaf = self._tree.lowest
        if support := self._tree.leaf.support:
            self._master.restore(support)
        return self._enter()

    def _enter(self) -> bool:
        self._wide, self._is_asked, self._is_fine, self._costs = True, False, False, []
        return True
