"""Lagrangian cuts: slopes that are good for all periods together, each with a constant that branching has proved.

At the best slopes the master's bound is that of the convex hull of each period's whole sets of outages.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.adversary.response import Response
from pgm.solver.cut import Cut, weighted_sum
from pgm.solver.cuts.family import Best, CutFamily
from pgm.solver.cuts.lagrangian.ascent import Ascent
from pgm.solver.cuts.lagrangian.first_stage import SoftFirstStage
from pgm.solver.cuts.lagrangian.held import IncumbentPlays
from pgm.solver.cuts.lagrangian.plays import Plays
from pgm.solver.cuts.lagrangian.pricing import Pricing
from pgm.solver.cuts.pool import CutPool
from pgm.solver.realisation import Setting
from pgm.solver.reduced.store import ReducedLps
from pgm.solver.subproblem.graph import places_along

if TYPE_CHECKING:
    from pgm.solver.master.problem import Point


class LagrangianCuts(CutFamily):
    """They are dear, so only the subproblems that bear weight get any."""

    step = "lifting"

    def __init__(
        self, pool: CutPool, lps: ReducedLps, best: Best, starts: Flags, optional: Flags, held: Flags | None = None
    ) -> None:
        """`starts` is a legal schedule. `optional` marks the jobs that may be denied, and `held` the critical ones."""
        super().__init__(pool)
        self._lps, self._best, self._own = lps, best, pool.control.options.lagrangian
        single = ~pool.first_stage.repeats & (starts.any(axis=1) | optional)
        rules = pool.first_stage if held is None else pool.first_stage.within(starts | ~held[:, None])
        first_stage = SoftFirstStage(rules.on_starts, single, optional, self._own.rule_momentum)
        self._ascent = Ascent(pool, first_stage, max(int(starts.sum()), 1))
        self._plays = Plays(pool) if held is None else IncumbentPlays(pool)
        self._places, self._nodes = places_along(pool.workers.here.system), self._own.nodes
        self._problems: dict[Setting, Pricing] = {}

    @property
    def start(self) -> Floats | None:
        """(job, period): the chance of each start in their relaxation, once there has been a round."""
        return self._ascent.start

    def separate(self, point: Point) -> bool:
        own, ascent, (cost, out, response) = self._own, self._ascent, self._best()
        allowed, periods = self._worthwhile(point, 1.0), point.states.shape[1]
        if self._has_stalled(point, own.progress, own.stall_rounds) or not self._renew(out, response):
            return False
        weights = self._plays.weights_of(self._problems)
        for left in reversed(range(own.climbs)):
            gap = max(allowed, cost - max(point.cost, ascent.estimate))
            ascent.climb(self._problems, weights, gap)
            if left:
                self._check(own.check_share * max(allowed, ascent.heat) / periods)
        slack = own.slack * max(allowed, ascent.heat) / periods
        self._cut(slack)
        missed, unproved = weights @ [(each.missed, each.unproved) for each in self._problems.values()]
        if unproved > max(missed, own.node_growth * slack * periods):
            self._nodes = min(own.node_growth * self._nodes, own.most_nodes)
        return True

    def _renew(self, out: Flags, response: Response) -> bool:
        """Have a pricing problem for each setting of the plays, and say whether there are any."""
        self._plays.renew(response)
        plays = self._plays.by_setting
        lps, siblings = self._lps.of(plays, out), {setting.period: own for setting, own in self._problems.items()}

        def problem(setting: Setting) -> Pricing:
            if (own := self._problems.get(setting)) is None:
                jobs = lps[setting].jobs
                first = out[jobs, setting.period], self._plays.slopes(plays[setting])[jobs]
                own = Pricing(lps[setting], *first, self._places[jobs], self._own)
                if setting.period in siblings:
                    own.follow(siblings[setting.period])
            return own

        self._problems = dict(zip(lps, self._pool.workers.in_threads(problem, list(lps)), strict=True))
        self._use_latest_lps()
        return bool(self._problems)

    def _check(self, tolerance: float) -> None:
        """Dispatch the sets that matter most, lest the multipliers exploit a limit that a reduced LP lacks."""
        sets = {setting: own.to_check(self._own.checks) for setting, own in self._problems.items()}
        self._lps.check({setting: out for setting, out in sets.items() if len(out)}, tolerance)
        self._use_latest_lps()

    def _use_latest_lps(self) -> None:
        self._pool.workers.in_threads(lambda own: self._problems[own].use(self._lps.known[own]), list(self._problems))

    def _cut(self, slack: float) -> None:
        pool, cuts = self._pool, {}
        bounds = pool.workers.in_threads(lambda own: own.bound(slack, self._nodes), list(self._problems.values()))
        for (setting, own), bound in zip(self._problems.items(), bounds, strict=True):
            slopes = np.zeros(len(pool.possible))
            slopes[own.jobs] = own.slopes
            if pool.prices:
                slopes = np.append(slopes, pool.prices.prices[:, setting.period])
            if np.isfinite(bound):
                cuts[setting] = Cut(bound, slopes)
        costs = {}
        for play in self._plays.weights:
            if (settings := play.settings).keys() <= cuts.keys():
                cut = weighted_sum([(share, cuts[own]) for own, share in settings.items()])
                pool.approximations[play.subproblem].add([cut], play.realisation)
                self._master.add_cut(play.subproblem, cut)
                costs[play] = sum(share * self._problems[own].hull_cost for own, share in settings.items())
        self._plays.add_pattern(costs)
