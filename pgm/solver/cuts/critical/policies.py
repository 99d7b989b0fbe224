"""The policies that the master knows, and their cuts."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.adversary.response import Response
from pgm.solver.cut import Cut
from pgm.solver.cuts.benders import exceeds
from pgm.solver.cuts.critical.harms import hardest_hit, harms_of
from pgm.solver.cuts.critical.period import PeriodTask, cut_period
from pgm.solver.cuts.critical.policy import Policy
from pgm.solver.cuts.pool import CutPool
from pgm.solver.cuts.priorities import Priorities

if TYPE_CHECKING:
    from pgm.solver.master.problem import Point

# A job that is out by less than this is not blamed for an attack.
BLAMED_SHARE = 0.25


class Policies:
    def __init__(self, pool: CutPool, priorities: Priorities) -> None:
        self._pool, self._priorities, self._options = pool, priorities, pool.control.options.critical
        self._known: dict[int, Policy] = {}
        self._local: dict[int, Policy] = {}
        """Both are by their numbers in the master. A local one holds only in some leaves."""
        self._centre = pool.centre
        self.stakes = np.zeros(len(pool.possible))
        """By job: the most harm that has been put down to it in one schedule."""

    @property
    def critical(self) -> Flags:
        return self._foremost(self.stakes)

    @property
    def enumerated(self) -> Flags:
        """Those jobs, and the others whose fractional outages understate their cost by as much."""
        return self._foremost(np.maximum(self.stakes, self._priorities.at(self._pool.centre) - 1))

    def weigh(self, response: Response, out: Floats, least: float) -> bool:
        """Say whether some job does more harm than `least` in a whole schedule, and if so raise the stakes by it."""
        pool, single = self._pool, ~self._pool.first_stage.repeats[:, None]
        periods = hardest_hit(pool, response, out, self._options.tried_periods)
        harms = harms_of(pool, response, out, (out > 0) & single & periods)[0].sum(axis=1)
        if matters := bool(harms.max() > least):
            self.stakes = np.maximum(self.stakes, harms)
        return matters

    def follow(self, response: Response, out: Floats) -> None:
        """Give the master the policy that takes this response along with the critical jobs, if that is a new one."""
        pool, options, allocations = self._pool, self._options, response.allocations
        harms, added = harms_of(pool, response, out, self.critical[:, None] & (out > BLAMED_SHARE))
        blamed = harms.sum(axis=0) > options.blame * np.maximum(added, options.blame * added.max())
        with_outages = blamed & np.array([own.outages > 0 for own in allocations])
        if not (blamed := with_outages if with_outages.any() else blamed).any():
            return
        policy = Policy.after(allocations, blamed, added, out, harms * blamed, pool.first_stage.durations)
        if not any(self._is_like(policy, own) for own in self._known.values()):
            self._known[self._add(policy, out, is_local=False)] = policy

    def by_cases(self, point: Point) -> list[int]:
        """The numbers of some new local policies, of which one at least holds for each schedule.

        There are none unless `point` rests on a policy that overlapping outages can escape.
        """
        for number, policy in self._known.items():
            if policy.shares_attacks and point.policies[number][1]:
                cases = policy.by_cases(self._options.price_share * policy.least_gain)
                new = {self._add(own, point.states, is_local=True): own for own in cases}
                self._local |= new
                return list(new)
        return []

    def separate(self, point: Point, local: int | None, enough: float) -> bool:
        """Give the master cuts that `point` breaks, and say whether it is short of some policy by more than `enough`.

        As with Benders cuts, the first try is at a running mean of the points.
        """
        self._centre = (self._centre + point.states) / 2
        policies = self._known if local is None else self._known | {local: self._local[local]}
        return any(self._cut(policies, point, states) > point.cost + enough for states in (self._centre, point.states))

    def _add(self, policy: Policy, out: Floats, is_local: bool) -> int:
        pool, plain = self._pool, [policy.subproblems(period)[0] for period in range(out.shape[1])]
        number = pool.master.add_policy(plain, policy.constant(pool.first_stage.durations), is_local)
        # With each outage spread out, every period learns what the critical jobs would cost there.
        for period, cut in enumerate(self._cuts(policy, pool.first_stage.spread(out), dispatched=not is_local)):
            pool.master.add_policy_cut(number, period, cut)
        return number

    def _cut(self, policies: Mapping[int, Policy], point: Point, states: Floats) -> float:
        """Returns the most that a policy costs at `point`. Only those that the bound rests on are dispatched."""
        worst, durations = -np.inf, self._pool.first_stage.durations
        for number, policy in policies.items():
            estimates, is_binding = point.policies[number]
            cuts = self._cuts(policy, states, dispatched=is_binding)
            costs = np.array([cut.at(state) for cut, state in zip(cuts, point.states.T, strict=True)])
            worst = max(worst, cost := point.first_stage_cost + policy.constant(durations) + costs.sum())
            for period, cut in enumerate(cuts):
                if cost > point.cost and exceeds(costs[period], estimates[period]):
                    self._pool.master.add_policy_cut(number, period, cut)
        return worst

    def _cuts(self, policy: Policy, states: Floats, dispatched: bool) -> list[Cut]:
        pool, critical, tasks = self._pool, self.enumerated | (policy.chances > 0), []
        rounds, harmful = pool.control.options.cuts.hull_rounds * dispatched, cache(pool.harmful)
        for period, out in enumerate(states.T):
            plain, attacked = (pool.approximation(own, out) for own in policy.subproblems(period))
            hints = harmful(plain.subproblem.allocation), harmful(attacked.subproblem.allocation)
            tasks.append(PeriodTask(plain, attacked, hints, policy.chances, policy.price, critical, out, rounds))
        answers = pool.workers.answers(cut_period, tasks)
        pool.approximations |= {own.subproblem: own for _, *learnt in answers for own in learnt}
        return [cut for cut, _, _ in answers]

    def _foremost(self, worth: Floats) -> Flags:
        options = self._options
        return np.asarray(worth > np.sort(worth)[: -options.most_jobs].max(initial=options.least_stake * worth.max()))

    def _is_like(self, policy: Policy, other: Policy) -> bool:
        """They make the same attacks on much the same jobs, and leave forced outages in the same periods."""
        return (
            policy.attack == other.attack
            and np.allclose(policy.chances, other.chances, atol=self._options.same_chance)
            and all(own.outages == its.outages for own, its in zip(policy.plain, other.plain, strict=True))
        )
