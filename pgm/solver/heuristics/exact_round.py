"""A round of the annealing on the reduced LPs. Each thread has periods of its own, which change from run to run."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.compiled import listed
from pgm.solver.cuts.pool import CutPool
from pgm.solver.heuristics import exact_annealing
from pgm.solver.heuristics.compiled_annealing import ABSENT, Estimate
from pgm.solver.heuristics.compiled_rules import CompiledRules
from pgm.solver.heuristics.estimate import Functions
from pgm.solver.heuristics.exact_annealing import Periods, Run
from pgm.solver.heuristics.prior import Prior
from pgm.solver.problem import Problem
from pgm.solver.realisation import Setting
from pgm.solver.reduced.costing import flips_of
from pgm.solver.reduced.store import ReducedLps
from pgm.solver.subproblem.graph import places_along

# The level of a place that holds no cut.
NO_CUT = -1e30
# The last run is this much colder than the one before it.
QUENCH = 100
# A thread has at least this many times the longest outage to move it in.
ROOM = 3


class Term(NamedTuple):
    """How a setting counts towards its period's cost."""

    weight: float
    price: float
    """Of the budgets that it uses."""


class Found(NamedTuple):
    cost: float
    starts: Flags
    by_period: Floats
    """The costs, less the prices of the budgets."""
    numbers: Ints
    """Of the starts, by outage."""


class ExactRound:
    """`cuts` are the pool's, and every setting of `terms` has a reduced LP, which may be off by `tolerance`.

    `chances` are those of each (job, period) start in a relaxation.
    """

    def __init__(
        self,
        problem: Problem,
        pool: CutPool,
        lps: ReducedLps,
        compiled: CompiledRules,
        terms: Mapping[Setting, Term],
        cuts: Functions,
        starts: Flags,
        chances: Floats,
        tolerance: float,
        seed: int,
    ) -> None:
        self._problem, self._pool, self._lps, self._compiled = problem, pool, lps, compiled
        self._options, self._random = pool.control.options.exact_search, np.random.default_rng(seed)
        self._settings, (self._job, self._start) = sorted(terms), compiled.numbered(starts)
        self._rules, self._periods = compiled.rules(self._job), self._with_cuts(terms, cuts)
        self._known = listed([lps.known[own] for own in self._settings])
        room = max(starts.shape[1] // (ROOM * self._rules.duration[self._job].max()), 1)
        self._prices = np.zeros(min(pool.workers.threads, room))
        """By thread: that of breaking a rule."""
        self._weights, self._tolerance = np.ones((len(self._prices), len(self._rules.weights))), tolerance
        self._prior = Prior(compiled, chances, self._options)

        flips, out = np.zeros(starts.shape), problem.periods_out(starts) > 0
        for setting in {own.period: own for own in self._settings}.values():
            own = lps.known[setting]
            flips[own.jobs, setting.period] = flips_of(own, out[own.jobs, setting.period])[0]
        self._guesses = compiled.costs_with(flips * problem.system.line_jobs[:, None])
        by_job = np.split(compiled.costs_with(flips), self._rules.edges[1:-1])
        self._stakes = np.array([np.median(by_job[job]) - by_job[job].min() for job in self._job])
        """By outage: about how much its start matters."""
        order = np.argsort(places_along(problem.system)[self._job], kind="stable")
        self._neighbours = order[(order.argsort()[:, None] + [-2, -1, 1, 2]).clip(0, len(order) - 1)]

    @property
    def highest_stake(self) -> float:
        """About the most by which the start of any one outage matters."""
        return float(self._stakes.max())

    def anneal(self, best: Found, hottest: float, coldest: float, tries: int, seconds: float) -> Found:
        """From `best` to the best legal schedule met, in so many steps for each outage or so many seconds."""
        options, control, runs = self._options, self._pool.control, max(tries // self._options.run_tries, 1)
        began, self._start = control.seconds, best.numbers
        for at in range(runs + 1):
            done = max(at / runs, (control.seconds - began) / seconds) if seconds > 0 else 1.0
            self._run(hottest * (coldest / hottest) ** done if done < 1 else coldest / QUENCH)
            if (at % options.check_every == 0 or done >= 1) and self._compiled.allow(self._start):
                best = min(best, self.costed(), key=lambda own: own.cost)
            if done >= 1:
                break
        return best

    def _run(self, heat: float) -> None:
        """Outages whose start hardly matters at this heat are seldom moved."""
        workers, options, start, random = self._pool.workers, self._options, self._start, self._random
        threads, horizon, steps = len(self._prices), len(self._periods.edges) - 1, options.run_tries * len(start)
        charges = heat * self._prior.surprisals
        rules = self._rules._replace(cost=self._rules.cost + charges)
        # Each thread has one or two stretches of the horizon.
        turn = (np.arange(horizon) / horizon + random.random()) % 1 * random.integers(1, 3)
        owner, ends = (turn * threads).astype(int) % threads, rules.period + rules.duration[self._compiled.owner]
        weight = np.clip(self._stakes / (options.focus * heat), options.least_focus, 1.0)
        seed, granter = int(random.integers(2**30)), random.integers(threads, size=len(start))
        leaders = random.choice(len(start), (threads, 2 * steps // threads), p=weight / weight.sum())
        draws = random.random(leaders.shape)

        def work(thread: int) -> Ints:
            others, own = np.append(0, (owner != thread).cumsum()), start.copy()
            # One thread alone may grant a job that is denied.
            is_barred = np.isin(self._compiled.owner, self._job[(start == ABSENT) & (granter != thread)])
            is_barred |= others[ends] != others[rules.period]
            guesses = np.where(is_barred, np.inf, self._guesses + charges)
            moves = leaders[thread], self._prior.starts(self._job[leaders[thread]], draws[thread], is_barred)
            run = Run(owner == thread, guesses, *moves, self._neighbours, heat, options.lifted, seed + thread)
            weighed, price = rules._replace(weights=self._weights[thread]), self._prices[thread]
            self._prices[thread] = exact_annealing.anneal(weighed, self._periods, self._known, run, own, price)
            return own

        for own in workers.in_threads(work, range(threads)):
            self._start = np.where(own != start, own, self._start)

    def costed(self) -> Found:
        """The schedule as it stands, by whole dispatches."""
        periods, starts = self._periods, self._compiled.starts(self._job, self._start)
        out, estimate = self._problem.periods_out(starts), periods.estimate
        sets = {own: out[self._lps.known[own].jobs, own.period][None] > 0 for own in self._settings}
        found = self._lps.check(sets, self._tolerance)
        self._known = listed([self._lps.known[own] for own in self._settings])
        costs, at = np.array([found[own][0] for own in self._settings]) - periods.prices, [own.period for own in sets]
        levels, (job, period) = estimate.base[:, : periods.lasting].copy(), out.nonzero()
        np.add.at(levels, period, estimate.sizes[estimate.first_row[job] + period, : periods.lasting])
        by_period = levels.max(axis=1)
        np.maximum.at(by_period, at, costs if periods.is_robust else np.bincount(at, periods.weights * costs)[at])
        cost = self._problem.objective.first_stage_cost(starts) + float(by_period.sum())
        return Found(cost, starts, by_period, self._start)

    def _with_cuts(self, terms: Mapping[Setting, Term], cuts: Functions) -> Periods:
        (horizon, lasting), room = cuts.base.shape, self._options.cuts
        base = np.pad(cuts.base.clip(min=NO_CUT), [(0, 0), (0, room)], constant_values=NO_CUT)
        sizes: Floats = np.pad(cuts.slopes, [(0, horizon), (0, room)])
        edges = np.searchsorted([own.period for own in self._settings], np.arange(horizon + 1))
        weights, prices = np.array([terms[own] for own in self._settings], float).T.copy()
        estimate = Estimate(np.empty((horizon, 0)), base, sizes, cuts.first_row)
        unit_rows = np.where(self._problem.system.line_jobs, len(cuts.slopes), cuts.first_row)
        return Periods(edges, weights, prices, self._problem.kind == "robust", estimate, lasting, unit_rows)
