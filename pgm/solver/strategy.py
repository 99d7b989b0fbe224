"""Which cuts, which heuristic and how hard a proof each iteration of the loop takes. The cheap steps come first."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.adversary.response import Response
from pgm.solver.candidate import Evaluator
from pgm.solver.cuts.benders import BendersCuts
from pgm.solver.cuts.critical.family import CriticalCuts
from pgm.solver.cuts.family import CutFamily
from pgm.solver.cuts.hull import HullCuts
from pgm.solver.cuts.pool import CutPool
from pgm.solver.cuts.priorities import Priorities
from pgm.solver.heuristics.local_search import Goal, LocalSearch
from pgm.solver.incumbents import Incumbents
from pgm.solver.options import Round
from pgm.solver.planning import LevelPlan, LevelPlanner
from pgm.solver.problem import Problem
from pgm.solver.reduced.lines import is_reducible

if TYPE_CHECKING:
    from pgm.solver.heuristics.exact_search import ExactSearch


@dataclass(frozen=True)
class Stage:
    """One iteration of the loop. It leaves out the steps that are not given."""

    cuts: CutFamily | None = None
    rounds: int | None = None
    """The most rounds of cuts."""
    share: float | None = None
    """The cuts end once a schedule is within this share of the gap. By default that is the master's share."""
    reserve: float = 0.0
    """They also end when this many seconds are left."""
    branch: bool = False
    """Solve the master in whole starts, which proposes schedules too."""
    heuristic: Callable[[], Iterable[Flags]] = tuple
    """It proposes legal schedules, and each is evaluated before it proposes the next."""
    certify: bool = False
    nodes: int | None = None
    """For a close proof, the most nodes for each case."""


class Strategy:
    """It reads the state of the solve between two stages, and changes nothing in the bounds."""

    def __init__(self, problem: Problem, pool: CutPool, incumbents: Incumbents, evaluator: Evaluator) -> None:
        self._problem, self._incumbents, self._evaluator, self._control = problem, incumbents, evaluator, pool.control
        self._options, self._robust = pool.control.options.strategy, problem.kind == "robust"
        jobs, lines = pool.possible.sum(axis=0), pool.possible[problem.system.line_jobs].sum(axis=0)
        own = pool.control.options.reduced
        reducible = [is_reducible(problem.system, *period, own) for period in enumerate(pool.possible.T)]
        self.few_jobs = bool(jobs.max() <= self._options.few_jobs)
        self._has_lines, self._many_lines = bool(lines.any()), bool(lines.max() > self._options.many_lines)
        self._is_reducible, self._most_jobs = all(reducible), int(jobs[reducible].max(initial=0))
        self._many_jobs = self._most_jobs > self._options.many_jobs or (self._many_lines and self._is_reducible)
        self.starts_spread = self._many_jobs if evaluator.planner else not self.few_jobs
        """The first cuts are made with each outage spread over the horizon, and not with none."""
        self._priorities = Priorities(pool.possible, pool.workers)
        self._cut_into(pool)
        has_critical = self._robust and evaluator.planner is None and not self.few_jobs
        self._critical = CriticalCuts(pool, self._priorities, self._cheapest) if has_critical else None

    def stages(self) -> Iterator[Stage]:
        """It never ends: the loop stops when the gap is closed, or when the solve is halted."""
        planner = self._evaluator.planner
        yield from self._with_levels(planner) if planner else self._before_branching()
        while True:
            self._reprice()
            yield from self._for_critical_jobs()
            yield Stage(self._hull)
            if not self._incumbents.near:
                self._hull.complete()
            yield Stage(branch=not self._incumbents.near, certify=True)
            yield self._close_proof(self._options.light_nodes)

    def _cut_into(self, pool: CutPool) -> None:
        heat = pool.control.options.search.line_heat if self._many_lines else 1.0
        self._pool, self._search = pool, LocalSearch(self._problem, pool, heat)
        self._benders, self._hull = BendersCuts(pool), HullCuts(pool, self._priorities, self.few_jobs)

    def _with_levels(self, planner: LevelPlanner) -> Iterator[Stage]:
        """Price the levels, which parts the periods again, and take the usual steps at those prices.

        The first prices are for a typical period: with no outage, or with its share of many. Later ones are those of
        the cheapest schedule.
        """
        yield Stage(self._benders, 1)  # The first plan can take long, and this gives a lower bound to stop on.
        spread = self._pool.centre[: len(self._pool.possible)] * self.starts_spread
        self._price_by(planner.plan(spread, partial(self._evaluator.tolerance, lower_bound=-np.inf)))
        if self._many_jobs or self._robust:
            yield from self._before_branching()
        for _ in range(self._control.options.levels.repricings):
            if self._reprice() and self._many_jobs:
                yield from self._for_many_jobs()
            yield Stage(self._hull, heuristic=partial(self._polish, self._options.short_search), certify=True)

    def _reprice(self) -> bool:
        """Take the prices of the cheapest schedule, if they are new."""
        plan = self._incumbents.cheapest.candidate.plan if self._incumbents else None
        if plan is None or plan.prices is self._pool.prices:
            return False
        self._price_by(plan)
        return True

    def _price_by(self, plan: LevelPlan) -> None:
        plan.teach(self._pool.master)
        self._cut_into(self._pool.priced(plan.prices))
        self._pool.centre = self._pool.states(self._pool.centre)
        self._pool.learn(plan.response, plan.states)

    def _before_branching(self) -> Iterator[Stage]:
        options = self._options
        if self._many_lines and not self._is_reducible:
            yield from self._for_many_lines()
        yield from self._opening(self._hull if self.few_jobs and not self._many_jobs else self._benders)
        if self._many_jobs:
            yield from self._for_many_jobs()
        elif not self.few_jobs:
            # Cuts across topologies are dear, so with lines the search does not wait for many.
            rounds = options.early_rounds // 2 if self._has_lines else None
            yield Stage(self._benders, rounds, heuristic=partial(self._polish, options.first_search))
            yield from self._for_few_lines()
            yield from self._for_critical_jobs() if self._is_wide else ()
            yield Stage(certify=self._incumbents.near)
        polish, cut_short = partial(self._polish, options.short_search if self.few_jobs else options.long_search), True
        while cut_short:
            yield Stage(self._hull)
            # Cutting stops early for a schedule that looks good enough, which its proof may yet refute.
            cut_short = self._incumbents.near
            yield Stage(heuristic=polish)
            yield from self._for_few_lines()
            gap = max(self._open_gap, self._incumbents.allowed)
            yield Stage(certify=True)
            # Or the proof has found a far worse realisation, which the same cheap cuts have yet to follow up.
            if self._open_gap > 2 * gap:
                cut_short = True
                yield Stage(None if self.few_jobs else self._benders)
        yield self._close_proof(options.light_nodes)
        is_past_hull = self._control.options.cuts.enumerated < self._most_jobs and not self._many_jobs
        if is_past_hull and not self._incumbents.near:
            yield from self._for_many_jobs()

    def _close_proof(self, nodes: int) -> Stage:
        """A schedule that leaves its proof little room may still be proved sooner than it can be bettered."""
        return Stage(certify=self._incumbents.within(1 - self._options.close_share), nodes=nodes)

    def _opening(self, cuts: CutFamily) -> Iterator[Stage]:
        """A few rounds of cuts and a first fair schedule, to have one to stop on and to show to the adversary."""
        if self._incumbents:
            return
        early, before = self._options.early_rounds, len(self._control.history)
        rounds = early if self._many_jobs else 2 * early if not self._robust else 1 if self.few_jobs else early
        yield Stage(cuts, rounds)
        if self._robust or len(self._control.history) - before == rounds:
            yield Stage(heuristic=partial(self._improve, 0 if self.few_jobs else 1))
        if self._robust and not self.few_jobs:
            yield Stage(cuts, 1, heuristic=self._repair)

    def _for_many_jobs(self) -> Iterator[Stage]:
        """The search that dispatches each step takes turns with Lagrangian cuts, for as long as either gains."""
        options, incumbents, pool, idle = self._options, self._incumbents, self._pool, 0
        rounds = 1 if self._many_lines else options.early_rounds
        yield Stage(self._benders, rounds)
        if not incumbents or incumbents.within(options.quick_reach):
            yield Stage(heuristic=partial(self._polish, options.first_search))
        yield self._close_proof(options.light_nodes)
        # These load Numba, which many studies are proved without.
        from pgm.solver.cuts.lagrangian.family import LagrangianCuts
        from pgm.solver.heuristics.exact_search import ExactSearch
        from pgm.solver.reduced.store import ReducedLps

        lps = ReducedLps(pool.possible, pool.prices, pool.workers)
        cuts = LagrangianCuts(pool, lps, self._cheapest, incumbents.first, self._problem.optional)
        search = ExactSearch(self._problem, pool, lps, self._search.placements)

        def refine(critical: Flags) -> Iterator[Stage]:
            # The proof finds attacks that the search has missed, before any cuts are fitted to its schedule.
            yield Stage(certify=True)
            yield Stage(heuristic=partial(self._improve_on_lps, search, options.rounds[1], None))
            starts, optional = incumbents.cheapest.starts, self._problem.optional
            held = LagrangianCuts(pool, lps, self._cheapest, starts, optional, critical)
            yield Stage(held, 1 + self._control.options.critical.held_rounds, reserve=self._for_search)

        has_stalled = is_spent = False
        for own in options.rounds:
            gap = self._open_gap
            anneal = partial(self._improve_on_lps, search, own, cuts.start)
            yield Stage(heuristic=anneal)
            if lps.refused:
                yield Stage(self._benders, rounds)
            yield self._close_proof(own.nodes)
            if self._is_wide or has_stalled:
                yield from self._for_critical_jobs(anneal, refine)
            bound = incumbents.lower_bound
            yield Stage(cuts, 1 + (1 if is_spent else own.cuts), own.share, self._for_search)
            # Cuts that have ceased to gain get one round from now on, which keeps the prior of the annealing fresh.
            is_spent = incumbents.lower_bound - bound < options.round_progress * self._open_gap
            has_stalled = incumbents.lower_bound - bound < self._control.options.critical.stall * self._open_gap
            yield self._close_proof(own.nodes)
            idle = idle + 1 if abs(gap - self._open_gap) < options.round_progress * gap else 0
            # With levels, other prices for them are the likelier remedy.
            if idle >= (1 if pool.prices else options.idle_rounds):
                break
        # A light proof comes first, in case there is no time for a close one.
        yield Stage(certify=True)
        yield Stage(certify=True, nodes=options.rounds[-1].nodes)

    def _for_critical_jobs(
        self, search: Callable[[], Iterable[Flags]] = tuple, refine: Callable[[Flags], Iterable[Stage]] | None = None
    ) -> Iterator[Stage]:
        """Where attacks follow a few jobs, their cuts take turns with searches from where the relaxation puts those.

        Given those jobs, `refine` has the dearer steps for each new schedule that comes close.
        """
        cuts, incumbents, options = self._critical, self._incumbents, self._control.options.critical
        refined, was_wide = np.inf, self._is_wide
        while cuts and not incumbents.near and cuts.applies(gap := self._open_gap):
            # The last of the gap is slow to close, so the cuts pause once a close proof is worth a try.
            share = None if incumbents.within(provable := 1 - self._options.close_share) else provable
            yield Stage(cuts, cuts.rounds, share, self._for_search, heuristic=partial(self._improve_around, cuts))
            yield Stage(heuristic=search)
            is_new = abs(incumbents.cheapest.cost - refined) > options.changed * incumbents.allowed
            if refine and is_new and cuts.critical.any() and not self._is_wide:
                yield from refine(cuts.critical)
                refined = incumbents.cheapest.cost
            yield self._close_proof(self._options.light_nodes)
            # With no job to hold, the usual Lagrangian cuts may close what is left far sooner than the tree.
            is_narrowed = refine and was_wide and not self._is_wide and not cuts.critical.any()
            if is_narrowed or abs(gap - self._open_gap) <= options.progress * gap:
                return

    def _for_few_lines(self) -> Iterator[Stage]:
        options = self._options
        if self._has_lines and not self.few_jobs:
            yield Stage(heuristic=partial(self._improve_exactly, options.few_line_tries, options.master_share))

    def _for_many_lines(self) -> Iterator[Stage]:
        """The cuts say little of what lines cost, so the search that dispatches each step does not wait for many."""
        options, incumbents, cutting = self._options, self._incumbents, True
        yield Stage(self._benders, options.early_rounds // 2, heuristic=partial(self._polish, 1))
        yield Stage(certify=True)
        for tries in options.line_tries:
            lower, cost = incumbents.lower_bound, incumbents.cheapest.cost
            yield Stage(heuristic=partial(self._improve_exactly, tries, options.master_share))
            yield Stage(self._benders if cutting else None, options.early_rounds)
            yield Stage(certify=incumbents.near)
            cutting = incumbents.lower_bound - lower > options.cutting_progress * (cost - lower)
            if tries and cost - incumbents.cheapest.cost < options.search_progress * (cost - lower):
                return

    def _improve(self, rounds: int) -> Iterator[Flags]:
        starts = self._search.from_relaxation(self._incumbents.first, self._goal)
        yield self._search.improve(starts, self._goal, rounds) if rounds else starts

    def _polish(self, rounds: int) -> Iterator[Flags]:
        if not self._incumbents or self._incumbents.cheapest.cost > self._goal.ideal:
            yield from self._improve(rounds)

    def _improve_around(self, cuts: CriticalCuts) -> Iterator[Flags]:
        """The search prices the budgets as they stand, and would undo an overlap of outages that saves the attacks."""
        if not self._incumbents.near and cuts.critical.any():
            critical, first_stage = cuts.critical, self._pool.first_stage
            preference = np.where(critical[:, None], len(critical) * cuts.start, self._incumbents.cheapest.starts)
            starts = first_stage.nearest(preference, self._control)
            yield self._search.holding(critical, starts).improve(starts, self._goal, self._options.first_search)

    def _improve_exactly(self, tries: int, share: float) -> Iterator[Flags]:
        if not self._incumbents.within(share):
            yield self._search.improve_exactly(self._incumbents.cheapest.starts, self._goal, tries)

    def _improve_on_lps(self, search: "ExactSearch", own: Round, chances: Floats | None) -> Iterator[Flags]:
        if self._incumbents.within(own.share):
            return
        if (found := search.improve(self._incumbents.cheapest.starts, self._goal, own.tries, chances)) is not None:
            yield self._search.legal(found)
        else:
            yield from self._improve_exactly(own.tries // self._options.slowness, own.share)

    def _cheapest(self) -> tuple[float, Flags, Response]:
        starts, candidate = self._incumbents.cheapest
        return candidate.cost, candidate.states[: len(starts)] > 0, candidate.response

    @property
    def _open_gap(self) -> float:
        return self._incumbents.cheapest.cost - self._incumbents.lower_bound

    @property
    def _is_wide(self) -> bool:
        return not self._incumbents.within(self._control.options.critical.wide)

    @property
    def _for_search(self) -> float:
        """The seconds that long runs of cuts leave for the search."""
        return self._options.search_time * (self._control.time_limit or 0.0)

    def _repair(self) -> Iterator[Flags]:
        """Move only the outages that the adversary has hurt, so that its bounds in the other periods still hold."""
        latest = self._incumbents.cheapest.starts
        for _ in range(self._options.repairs):
            if self._incumbents.near or (repaired := self._search.improve(latest, self._goal, 0)) is latest:
                return
            yield (latest := repaired)

    @property
    def _goal(self) -> Goal:
        """Where no proof waits on the schedule, polishing it is cheap, so it gets closer than the gap asks."""
        bound = self._incumbents.lower_bound
        room = self._options.master_share * self._control.allowed(bound)
        closer = self._control.options.search.polish_factor if self._pool.adversary.exact else 1
        return Goal(bound, bound + room, bound + room / closer)
