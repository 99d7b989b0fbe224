"""The adversary of a robust study: a table of worst costs for each period, joined by the budgets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import budget
from pgm.solver.adversary.case_bounds import CaseBounds
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.adversary.response import BudgetPrices, Response
from pgm.solver.adversary.screening import ScreenTask, screen
from pgm.solver.adversary.tasks import CaseTask, bound_case
from pgm.solver.adversary.tree import Claim
from pgm.solver.realisation import Allocation, Events, Realisation, Subproblem
from pgm.solver.subproblem.case import Case
from pgm.solver.tolerances import SAME_COST
from pgm.solver.workers import Workers


@dataclass
class PeriodBounds:
    """What is known of one period in one state."""

    cases: dict[int, CaseBounds] = field(default_factory=dict)
    """By contingency."""
    rest: Floats | None = None
    """By deviations and outages: an upper bound on all the other contingencies, once they have been screened."""


Cases = list[PeriodBounds]


class Robust:
    nominal = Allocation()

    def __init__(self, workers: Workers, deviations: int, outages: int) -> None:
        self._workers, self._options, system = workers, workers.here.options.adversary, workers.here.system
        self._periods = len(system.periods[0])
        self._size = system.contingency_sizes
        self._most = min(deviations, system.deviations.count)
        self.budgets = budget.Budgets(
            min(deviations, self._most * self._periods), min(outages, self._size[-1] * self._periods)
        )
        self._known: dict[tuple[int, bytes], PeriodBounds] = {}
        self._dangerous, self._surveyed = {0}, False
        self._earlier: dict[tuple[int, int], tuple[Events, ...]] = {}
        self.allocations = int((self._most + 1) * (self._size[-1] + 1))
        # With `security`, a rule would have to survive one more loss after each contingency.
        self._screens = len(self._size) > self._options.few_contingencies and not system.branches.contingency.any()
        self.exact = not self._most and not self._screens

    def respond(self, states: Floats) -> Response:
        # A fractional schedule only steers the master, so contingencies that have never mattered can wait.
        whole = np.isin(states[: len(self._workers.here.system.jobs.derate)], (0, 1)).all()
        cases = self.cases(states)
        if whole and self._screens and not self._surveyed:
            self._survey(states, cases)
        contingencies = range(len(self._size)) if whole and not self._screens else sorted(self._dangerous)
        self._search(states, cases, [(t, failed) for failed in contingencies for t in range(self._periods)])
        if whole and self._screens:
            self._screen(states, cases, {t: None for t, own in enumerate(cases) if own.rest is None})
        # A lower bound may rest on prices alone, so what the worst path takes is dispatched until the path settles.
        while True:
            response = self._worst_found(cases)
            wanted: dict[tuple[int, int], tuple[int, ...]] = {}
            for (period, allocation), (failed, events) in response.realisations.items():
                if cases[period].cases[failed].untried(events):
                    wanted[period, failed] = (*wanted.get((period, failed), ()), allocation.deviations)
            if not wanted:
                break
            self._work_on(states, cases, wanted)
        self._remember(response)
        return response

    def prove(self, states: Floats, limit: float, nodes: int) -> tuple[Response, float]:
        response, cases = self.respond(states), self.cases(states)
        # A far worse contingency mostly shows in the dearest periods, and would leave all others more room.
        for most in (self._options.screened_first, self._periods) if self._screens else ():
            if response.cost > limit:
                break
            target = self._targets(cases, response.cost, limit)
            if not (periods := [t for t, own in enumerate(cases) if (own.rest > target[t]).any()]):
                break
            dearest = sorted(periods, key=lambda t: -cases[t].cases[0].lower[-1])[:most]
            self._screen(states, cases, {t: target[t] for t in sorted(dearest)})
            response = self.respond(states)
        if response.cost <= limit and self._most:
            target = self._targets(cases, response.cost, limit)
            room = np.arange(self._most + 1) * (limit - response.cost) / self.budgets.deviations
            claims = {
                (period, failed): Claim(target[period, :, self._size[failed]], room, nodes)
                for failed, period in sorted((failed, t) for t, own in enumerate(cases) for failed in own.cases)
                if (cases[period].cases[failed].upper > target[period, :, self._size[failed]]).any()
            }
            self._work_on(states, cases, claims)
            response = self.respond(states)
        upper = self.table(cases, "upper")[0]
        return response, self._worst_path(upper)[0] if np.isfinite(upper).all() else np.inf

    def loose_bound(self, states: Floats) -> float:
        cases = self.cases(states)
        for period, own in enumerate(cases):
            recourse = AffineRecourse(Case(self._workers.here.dispatcher, period, states[:, period]))
            shedding = recourse.by_shedding(0.0, self._most)
            for bounds in own.cases.values():
                bounds.upper = np.minimum(bounds.upper, bounds.upper[0] + shedding)
        if any(own.rest is None and len(own.cases) < len(self._size) for own in cases):
            return np.inf
        return self._worst_path(self.table(cases, "upper")[0])[0]

    def allocate(self, costs: Mapping[Subproblem, float]) -> Response:
        table = _tabulate(costs)
        response = self._response(table)
        return replace(response, realisations={own: Realisation() for own in response.realisations if own in costs})

    def _worst_found(self, cases: Cases) -> Response:
        lower, worst = self.table(cases, "lower")
        response, realisations = self._response(lower), {}
        for subproblem in response.realisations:
            period, (deviations, outages, _) = subproblem
            failed = int(worst[period, deviations, outages])
            realisations[subproblem] = Realisation(failed, cases[period].cases[failed].worst(deviations))
        return replace(response, realisations=realisations)

    def _remember(self, response: Response) -> None:
        """Keep what did harm, to try it first under the next schedule."""
        for subproblem in response.subproblems:
            failed, events = response.realisations[subproblem]
            if events and events not in (earlier := self._earlier.get((subproblem.period, failed), ())):
                self._earlier[subproblem.period, failed] = (events, *earlier)[: self._options.retried]
        self._dangerous |= {realisation.contingency for realisation in response.realisations.values()}

    def _targets(self, cases: Cases, cost: float, limit: float) -> Floats:
        """[period, e, l]: upper bounds that together would prove the limit."""
        lower, upper = self.table(cases, "lower")[0], self.table(cases, "upper")[0]
        target = budget.proof_targets(lower, upper, self.budgets, cost, limit, self._options.exact_elements)
        return target + SAME_COST * np.abs(target)

    def _worst_path(self, tables: Floats) -> tuple[float, budget.Path]:
        return budget.worst_path(tables, self.budgets, self._options.exact_elements)

    def cases(self, states: Floats) -> Cases:
        """What is known so far of each period in its state."""
        keys = [(period, states[:, period].tobytes()) for period in range(self._periods)]
        cases = [self._known.pop(key, PeriodBounds()) for key in keys]
        held = max(len(own.cases) for own in cases) or 1
        for key in list(self._known)[: max(len(self._known) - self._options.cached_cases // held, 0)]:
            del self._known[key]
        self._known.update(zip(keys, cases, strict=True))
        return cases

    def _search(self, states: Floats, cases: Cases, wanted: Iterable[tuple[int, int]]) -> None:
        """Dispatch each (period, contingency) that is new, and search it with the most deviations."""
        new = [(period, failed) for period, failed in wanted if failed not in cases[period].cases]
        self._work_on(states, cases, dict.fromkeys(new, (self._most,) if self._most else ()))

    def _survey(self, states: Floats, cases: Cases) -> None:
        """Some failures do harm only beside deviations, or beside one outage, and flows show neither.

        So all are searched in the dearest period, and dispatched in a few more that have every job out between them.
        """
        options, jobs = self._options, len(self._workers.here.system.jobs.derate)
        self._search(states, cases, [(period, 0) for period in range(self._periods)])
        dearest = max(range(self._periods), key=lambda t: cases[t].cases[0].lower[-1])
        singles = np.flatnonzero(self._size == 1)[: options.most_surveyed].tolist()
        self._search(states, cases, [(dearest, failed) for failed in singles])
        others = _covering(states[:jobs] > 0, dearest)[: options.most_beside // max(len(singles), 1)]
        new = [(t, failed) for failed in singles for t in others if failed not in cases[t].cases]
        self._work_on(states, cases, dict.fromkeys(new, ()))
        for periods in ([dearest], [dearest, *others]):
            harm = [
                max(cases[t].cases[own].lower[-1] - cases[t].cases[0].lower[-1] for t in periods) for own in singles
            ]
            self._dangerous.update(
                singles[at] for at in np.argsort(np.negative(harm), kind="stable")[: options.retried]
            )
        self._surveyed = True

    def _screen(self, states: Floats, cases: Cases, targets: Mapping[int, Floats | None]) -> None:
        """Bound the contingencies that have not been dispatched in these periods, and dispatch those that are left."""
        tasks = [ScreenTask(t, states[:, t], self._most, tuple(cases[t].cases), own) for t, own in targets.items()]
        found = {task.period: screened for task, screened in self._workers.map(screen, tasks)}
        left = sorted((failed, period) for period, screened in found.items() for failed in screened.left)
        self._work_on(states, cases, {(period, failed): () for failed, period in left})
        # Only now is every contingency in one bound or the other.
        for period, screened in found.items():
            earlier = cases[period].rest
            cases[period].rest = screened.upper if earlier is None else np.minimum(earlier, screened.upper)

    def _work_on(self, states: Floats, cases: Cases, work: Mapping[tuple[int, int], tuple[int, ...] | Claim]) -> None:
        """`work` is by period and contingency."""
        tasks = [
            CaseTask(
                t,
                states[:, t],
                failed,
                self._most,
                cases[t].cases.get(failed),
                what,
                self._earlier.get((t, failed), ()),
            )
            for (t, failed), what in work.items()
        ]
        for task, bounds in self._workers.map(bound_case, tasks):
            cases[task.period].cases[task.contingency] = bounds

    def table(self, cases: Cases, side: Literal["lower", "upper"]) -> tuple[Floats, Ints]:
        """[period, e, l]: the largest bound over contingencies of up to l outages, and the contingency that has it."""
        table = np.full((self._periods, self._most + 1, self._size[-1] + 1), -np.inf)
        worst = np.zeros(table.shape, int)
        for t, own in enumerate(cases):
            failures = np.array(sorted(own.cases))
            bounds = np.array([getattr(own.cases[failed], side) for failed in failures.tolist()])
            for outages in range(table.shape[2]):
                allowed = bounds[: np.searchsorted(self._size[failures], outages, "right")]
                table[t, :, outages], worst[t, :, outages] = allowed.max(axis=0), failures[allowed.argmax(axis=0)]
            if side == "upper" and len(failures) < len(self._size):
                table[t] = np.maximum(table[t], np.inf if own.rest is None else own.rest)
        return table, worst

    def _response(self, table: Floats) -> Response:
        """The worst path, and for each of its allocations the periods that come closest to taking it.

        Their realisations are yet to be filled in.
        """
        (cost, path), prices = self._worst_path(table), np.zeros(2)
        entries = {(t, *entry) for t, entry in enumerate(path)} | {(t, 0, 0) for t in range(self._periods)}
        if taken := set(path) - {(0, 0)}:
            _, regret = budget.relaxation(table, self.budgets, prices := budget.budget_prices(table, self.budgets))
            for entry in taken:
                closest = np.argsort(regret[:, *entry])[: int(self._options.runners_up * path.count(entry)) + 2]
                entries.update((t, *entry) for t in closest.tolist())
        close = {Subproblem(t, Allocation(e, outages)): Realisation() for t, e, outages in sorted(entries)}
        return Response(cost, [Allocation(*entry) for entry in path], close, BudgetPrices(*prices.tolist()))


def _covering(out: Flags, first: int) -> list[int]:
    """Periods in which the jobs that `first` lacks are out. Each has as many as any of those that are left."""
    left, periods = out[~out[:, first]], []
    while left.any():
        periods.append(int(left.sum(axis=0).argmax()))
        left = left[~left[:, periods[-1]]]
    return periods


def _tabulate(costs: Mapping[Subproblem, float]) -> Floats:
    entries = np.array([(period, allocation.deviations, allocation.outages) for period, allocation in costs]).T
    table = np.full(entries.max(axis=1) + 1, np.nan)
    table[tuple(entries)] = list(costs.values())
    # An allocation whose cost is not known counts as no dearer than doing nothing, so it is never taken.
    return np.where(np.isnan(table), table[:, :1, :1], table)
