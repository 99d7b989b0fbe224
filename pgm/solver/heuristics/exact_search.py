"""Rounds of the annealing on the reduced LPs, and the choice of the realisations that they guard against."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.adversary.response import BudgetPrices
from pgm.solver.cuts.pool import CutPool
from pgm.solver.heuristics.compiled_rules import CompiledRules
from pgm.solver.heuristics.estimate import Estimate
from pgm.solver.heuristics.exact_round import ExactRound, Found, Term
from pgm.solver.heuristics.local_search import TIME_SHARE, Goal, Priced
from pgm.solver.heuristics.placements import Placements
from pgm.solver.problem import Problem
from pgm.solver.realisation import Allocation, Play, Realisation, Setting
from pgm.solver.reduced.store import ReducedLps


class _Expected(NamedTuple):
    """What a round took its best schedule to cost."""

    states: Floats
    costs: Floats
    """By period, less the `prices` of the budgets."""
    prices: BudgetPrices


class ExactSearch:
    """A *threat* is a realisation that a round has overlooked in one period. Later rounds guard against it in all."""

    def __init__(self, problem: Problem, pool: CutPool, lps: ReducedLps, placements: Placements) -> None:
        self._problem, self._pool, self._lps, self._rules = problem, pool, lps, CompiledRules(placements)
        self._control, self._options, self._rounds = pool.control, pool.control.options.exact_search, 0
        self._threats: list[tuple[Allocation, Realisation]] = []
        self._random = np.random.default_rng(0)
        self._expected: _Expected | None = None

    def improve(self, starts: Flags, goal: Goal, tries: int, chances: Floats | None) -> Flags | None:
        """One round, of so many steps for each outage. None if some period has no reduced LP, or there is no outage.

        `chances` are those of each (job, period) start in a relaxation. What it returns keeps the rules that
        `Placements` can see.
        """
        pool, options, began, room = self._pool, self._options, self._control.seconds, goal.enough - goal.bound
        if self._lps.refused or not len(self._rules.placements.outages(starts)[0]):
            return None
        self._learn_threats(options.least_threat * room)
        at, placements = Priced.at(pool, self._problem.periods_out(starts)), self._rules.placements
        terms = dict(self._terms(at))
        terms = {own: terms[own] for own in self._lps.of(terms, at.states[: len(starts)] > 0)}
        if self._lps.refused or not terms:
            return None
        cuts = Estimate(at.known, at.prices, at.states, placements.windows, options.lasting_cuts, False).functions()
        self._rounds += 1
        prior = np.full(starts.shape, 1 / starts.shape[1]) if chances is None else chances
        given = terms, cuts, starts, prior, options.check_share * room, self._rounds
        annealing = ExactRound(self._problem, pool, self._lps, self._rules, *given)
        gap = max(self._problem.objective.first_stage_cost(starts) + at.response.cost - goal.bound, room)
        # What it finds has yet to be evaluated.
        seconds = TIME_SHARE * self._control.remaining - 2 * (self._control.seconds - began)
        restarts = [] if chances is None else self._restarts(annealing.highest_stake, tries // 2)
        best = self._anneal(annealing, restarts, goal, gap, tries, seconds)
        states = pool.states(self._problem.periods_out(best.starts))
        self._expected = _Expected(states, best.by_period, at.response.prices)
        return best.starts

    def _anneal(
        self,
        annealing: ExactRound,
        restarts: list[tuple[float, int]],
        goal: Goal,
        gap: float,
        tries: int,
        seconds: float,
    ) -> Found:
        """The restarts, and then one long run with the steps that they leave, at temperatures that suit the `gap`."""
        options, best, end = self._options, annealing.costed(), self._control.seconds + seconds
        outages, room = len(best.numbers), goal.enough - goal.bound
        hottest, coldest = options.hottest * gap / outages, options.coldest * min(gap, options.widest * room) / outages
        for heat, own in restarts:
            if best.cost > goal.enough and (left := (end - self._control.seconds) / 2) > 0:
                best = annealing.anneal(best, max(heat, hottest), options.restart_end * coldest, own, left)
        own = tries - sum(own for _, own in restarts)
        return annealing.anneal(best, hottest, coldest, own, end - self._control.seconds)

    def _restarts(self, stake: float, tries: int) -> list[tuple[float, int]]:
        """The first temperature and the steps of some short runs, hot enough to move the largest outages."""
        options = self._options
        count = min(max(tries // options.restart_tries, 1), options.most_restarts)
        least, most = options.restart_heats
        shares = least * (most / least) ** self._random.random(count)
        return [(stake * share, tries // count) for share in shares.tolist()]

    def _terms(self, at: Priced) -> Iterator[tuple[Setting, Term]]:
        """The threats, and each period's dearest plays. Of two for one setting, the later one counts."""
        for period, known in enumerate(at.known):
            for allocation, found in self._threats:
                yield Setting(period, 0, found), Term(1.0, at.response.prices.of(allocation))
            values: dict[Play, float] = {}
            for own in known:
                net = own.values(at.states[:, period]) - at.prices[own.subproblem.allocation]
                values |= {Play.of(own.subproblem, own.realisations[cut]): net[cut] for cut in net.argsort()}
            for play in sorted(values, key=values.__getitem__)[-self._options.plays :]:
                price = at.prices[play.subproblem.allocation]
                yield from ((setting, Term(share, price)) for setting, share in play.settings.items())

    def _learn_threats(self, least: float) -> None:
        """From the adversary's response to the latest round's schedule, with at most one for each contingency."""
        if self._expected is None or self._problem.kind != "robust":
            return
        pool, (states, costs, prices), surprises = self._pool, self._expected, []
        for own, found in pool.adversary.respond(states).realisations.items():
            if own in pool.approximations and own.allocation != pool.adversary.nominal:
                net = np.max(pool.approximations[own].values(states[:, own.period])) - prices.of(own.allocation)
                surprises.append((net - costs[own.period], Play.of(own, found)))
        new: dict[int, tuple[Allocation, Realisation]] = {}
        for surprise, (own, found) in sorted(surprises, reverse=True):
            if surprise > least and len(new) < self._options.threats // 2:
                new.setdefault(found.contingency, (own.allocation, found))
        self._threats = list(dict.fromkeys([*new.values(), *self._threats]))[: self._options.threats]
