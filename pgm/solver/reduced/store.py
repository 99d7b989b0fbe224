"""The reduced LPs of a solve, and the dispatches that keep them true to the network."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.errors import PgmError
from pgm.solver.realisation import Realisation, Setting
from pgm.solver.reduced.costing import Reduced, costs_of
from pgm.solver.reduced.job_lp import JobLp
from pgm.solver.reduced.lines import is_reducible
from pgm.solver.reduced.reduction import reduced_lp
from pgm.solver.reduced.watched import Watched
from pgm.solver.simplex import Tableau
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.duality import earnings
from pgm.solver.subproblem.system import LevelPrices
from pgm.solver.workers import Workers, Workspace

# Periods whose loads are within about this share of each other have much the same limits bind.
SAME_LOAD = 0.05
# Two LPs of one dispatch cannot differ by this share through their tolerances alone.
ROUNDING = 1e-4


class Request(NamedTuple):
    setting: Setting
    jobs: Ints
    level_prices: Floats | None
    """Given where there are levels, which the reduced LP frees at these prices."""

    def case(self, workspace: Workspace, out: Floats | Flags | float) -> Case:
        """With these outages of `jobs`."""
        (period, scenario, realisation), system = self.setting, workspace.system
        state = np.zeros(len(system.line_jobs) + 2 * len(system.stocks))
        state[self.jobs] = out
        return Case(workspace.dispatcher, period, state, realisation.contingency, scenario, self.level_prices)


class ReducedLps:
    """One for each setting that has been asked for, as far as their sizes allow."""

    def __init__(self, possible: Flags, prices: LevelPrices | None, workers: Workers) -> None:
        self._possible, self._prices, self._workers, self._system = possible, prices, workers, workers.here.system
        self._options = options = workers.here.options.reduced
        self.known: dict[Setting, Reduced] = {}
        self._columns = [period.high.size for period in self._system.periods[0]] + possible.sum(axis=0)
        self.refused = {
            period
            for period, jobs in enumerate(possible.T)
            if jobs.any()
            and (self._columns[period] > options.most_columns or not is_reducible(self._system, period, jobs, options))
        }
        """The periods that get none, because it would be too large."""
        self._watched: dict[object, Watched] = defaultdict(Watched)
        self._surveyed: set[object] = set()
        self._typical: dict[Setting, Flags] = {}
        jobs, capacity = self._system.jobs, self._system.periods[0][0].high.max(axis=0)
        self._sizes = np.where(self._system.line_jobs, np.inf, 0.0)
        np.maximum.at(self._sizes, jobs.entry_job, capacity[jobs.entry_column])

    def of(self, settings: Iterable[Setting], out: Flags) -> dict[Setting, Reduced]:
        """Those that there can be. A new one is made for sets near these (job, period) outages."""
        wanted = [own for own in settings if own.period not in self.refused and self._possible[:, own.period].any()]
        if sum(self._columns[own.period] for own in wanted) > self._options.all_columns:
            return {}
        self._make_room(set(wanted))
        new = {own: out[self._request(own).jobs, own.period] for own in wanted if own not in self.known}
        self._typical |= new
        costs = self._survey({own: np.vstack([given, flips]) for own, given, flips in self._with_flips(new)})
        self._build(new)
        self.refused |= {own.period for own in new if own not in self.known}
        for own in new.keys() & self.known.keys():
            self._shortfalls(own, new[own][None], costs[own][:1])
        return {own: self.known[own] for own in wanted if own.period not in self.refused}

    def check(self, sets: Mapping[Setting, Flags], tolerance: float) -> dict[Setting, Floats]:
        """What these (set, job) cost by whole dispatches. An LP that is off by more than `tolerance` is built again."""
        costs = self._survey(sets)
        wrong = [own for own in sets if (self._shortfalls(own, sets[own], costs[own]) > tolerance).any()]
        self._build(wrong)
        return costs

    def _shortfalls(self, setting: Setting, sets: Flags, costs: Floats) -> Floats:
        """How much less these sets cost by the reduced LP than by their dispatches. No true one charges more."""
        reduced = self.known[setting]
        shortfalls = costs - costs_of(reduced, np.ascontiguousarray(sets))[0]
        if (np.isfinite(shortfalls) & (shortfalls < -ROUNDING * (np.abs(costs) + reduced.lp.money))).any():
            raise PgmError(f"A reduced LP of period {setting.period + 1} is untrue, which is a bug. Please report it.")
        return np.asarray(shortfalls)

    def _make_room(self, wanted: Collection[Setting]) -> None:
        """Forget the oldest of the others."""
        size = sum(own.lp.matrix.size for own in self.known.values())
        for own in [own for own in self.known if own not in wanted]:
            if size > self._options.cached_numbers:
                size -= self.known.pop(own).lp.matrix.size
                del self._typical[own]

    def _with_flips(self, sets: Mapping[Setting, Flags]) -> Iterable[tuple[Setting, Flags, Flags]]:
        """Some limits bind only once one more job is out. Settings that watch the same rows share that survey."""
        groups: dict[object, list[Setting]] = defaultdict(list)
        for own in sets:
            groups[self._group(own)].append(own)
        for group, members in groups.items():
            for at, own in enumerate(members):
                largest = np.argsort(-self._sizes[self._request(own).jobs], kind="stable")[: self._options.surveyed]
                flips = sets[own] | np.eye(len(sets[own]), dtype=bool)[largest[at :: len(members)]]
                yield own, sets[own], flips[:0] if group in self._surveyed or own.realisation.contingency else flips
            self._surveyed.add(group)

    def _survey(self, sets: Mapping[Setting, Flags]) -> dict[Setting, Floats]:
        """The costs of these sets. What binds in them is watched from now on."""
        requests = [(self._request(own), out) for own, out in sorted(sets.items(), key=lambda each: each[0])]
        found = {request.setting: answer for (request, _), answer in self._workers.map(survey, requests)}
        for setting in sets:
            self._watched[self._group(setting)].add(found[setting][1].prices.items())
        return {setting: found[setting][0] for setting in sets}

    def _build(self, settings: Iterable[Setting]) -> None:
        """One that would now be too large stays as it was."""
        requests = []
        for own in sorted(settings):
            watched = Watched()
            for each in (own, own._replace(realisation=Realisation())):
                watched.add(self._watched[self._group(each)].prices.items())
            requests.append((self._request(own), watched, self._typical[own]))
        for ((setting, jobs, _), *_), lp in self._workers.map(build, requests):
            if lp is not None:
                tableau = Tableau.of(lp.matrix, lp.variables)
                self.known[setting] = Reduced(jobs, self._system.line_jobs[jobs], lp, tableau)

    def _request(self, setting: Setting) -> Request:
        prices = self._prices and self._prices.prices[:, setting.period]
        return Request(setting, np.flatnonzero(self._possible[:, setting.period]), prices)

    def _group(self, setting: Setting) -> object:
        period = self._system.periods[setting.scenario][setting.period]
        return setting.realisation.contingency, len(period.hours), np.log1p(np.abs(period.load).sum()) // SAME_LOAD


def survey(workspace: Workspace, task: tuple[Request, Flags]) -> tuple[Floats, Watched]:
    """What some sets of outages cost, and the rows that a reduced LP needs to agree."""
    (request, sets), watched, costs = task, Watched(), []
    intact = request.case(workspace, 0.0).topology
    for out in sets:
        case = request.case(workspace, out)
        dispatch = case.solve(request.setting.realisation.events)
        watched.add_binding(dispatch, intact, case.topology)
        costs.append(dispatch.cost)
    return np.array(costs), watched


def build(workspace: Workspace, task: tuple[Request, Watched, Flags]) -> JobLp | None:
    """The reduced LP that holds the watched rows, for sets near this one."""
    (request, watched, out), options = task, workspace.options.reduced
    jobs, events = request.jobs, request.setting.realisation.events
    typical = request.case(workspace, out & ~workspace.system.line_jobs[jobs])
    running = typical.nominal.price < earnings(typical, typical.solve(events).prices)
    return reduced_lp(request.case(workspace, 0.0), events, jobs, watched, running, options)
