"""The default method: column-and-constraint generation that treats the periods apart. See docs/method.md."""

import numpy as np
import xarray as xr

from pgm.errors import InfeasibleError, StoppedError
from pgm.model import Extra
from pgm.solver.arrays import Flags
from pgm.solver.conflict import find_conflict
from pgm.solver.control import Control
from pgm.solver.incumbent import Candidate, adversary_of, periods_out, realisation_of
from pgm.solver.master.problem import Master, Point
from pgm.solver.master.relaxation import Cutter
from pgm.solver.master.rules import Rules
from pgm.solver.outcome import Outcome, list_outages, nominal_realisation
from pgm.solver.workers import Workers

# The part of the gap that the master may use. The rest is room for the proof of the worst case.
MASTER_SHARE = 0.8


def solve_decomposed(
    data: xr.Dataset, control: Control, workers: Workers, extra: Extra | None = None, start: Flags | None = None
) -> Outcome:
    """`start` is a schedule to stay near at first. It need not keep the rules."""
    search = None
    with control.until_halted():
        rules = Rules.of(data, extra)
        first = rules.legal_schedule(control, None if start is None else start - 0.01)
        if first is None:
            raise InfeasibleError(*find_conflict(data, control, extra))
        search = Search(data, rules, control, workers, first)
        search.run()
    if search is None:
        raise StoppedError("Stopped before any schedule was found.")
    return search.outcome()


class Search:
    def __init__(self, data: xr.Dataset, rules: Rules, control: Control, workers: Workers, first: Flags) -> None:
        self._data, self._rules, self._control, self._workers = data, rules, control, workers
        self._adversary = adversary_of(data, workers)
        self._exact = data.attrs["kind"] != "robust" or not data.attrs["budget"]
        self._first = first
        self._candidates: dict[bytes, Candidate] = {}
        self._bound = -np.inf

    def run(self) -> None:
        self._record("start")
        first = self._candidate(self._first)
        if not self._first.size:
            self._bound = np.inf
            self._settle()
            return
        self._master = Master(self._rules, self._control, first.cost)
        self._cutter = Cutter(self._master, self._rules, self._adversary, self._workers)
        self._cutter.learn(first.response, first.out)
        for hull in (False, True):
            point = self._relax(hull)
            if self._settle():
                return
            if point:
                self._dive(point, hull)
            if self._settle():
                return
        while not self._settle():
            self._branch()

    def outcome(self) -> Outcome:
        if not self._candidates:
            return Outcome(self._first, nominal_realisation(self._data), -np.inf, np.inf)
        starts, best = self._safest()
        return Outcome(starts, realisation_of(best.response, self._data, self._workers.system), self._lower, best.upper)

    @property
    def _lower(self) -> float:
        # The master's bound leaves out the schedules that it has excluded, and those are all candidates.
        return min([self._bound, *(candidate.cost for candidate in self._candidates.values())])

    @property
    def _allowed(self) -> float:
        """The gap in money."""
        return self._control.allowed(self._cheapest()[1].cost)

    def _cheapest(self) -> tuple[Flags, Candidate]:
        key = min(self._candidates, key=lambda key: self._candidates[key].cost)
        return np.frombuffer(key, bool).reshape(self._first.shape), self._candidates[key]

    def _safest(self) -> tuple[Flags, Candidate]:
        key = min(self._candidates, key=lambda key: (self._candidates[key].upper, self._candidates[key].cost))
        return np.frombuffer(key, bool).reshape(self._first.shape), self._candidates[key]

    def _record(self, step: str) -> None:
        starts, upper = (self._first, np.inf) if not self._candidates else (self._safest()[0], self._safest()[1].upper)
        self._control.record(step, self._lower, upper, list_outages(self._data, starts))

    def _candidate(self, starts: Flags) -> Candidate:
        if (key := starts.tobytes()) not in self._candidates:
            out = periods_out(self._data, starts)
            maintenance = float(self._data["job_cost"].values @ starts.sum(axis=1))
            candidate = self._candidates[key] = Candidate(out, maintenance, self._adversary.respond(out))
            if self._exact:
                candidate.upper = candidate.cost
        return self._candidates[key]

    def _try(self, starts: Flags, step: str) -> None:
        candidate = self._candidate(starts)
        if candidate is self._cheapest()[1] and candidate.upper == np.inf:
            # A first, light proof gives a bound to stop on, and uncovers shortages that prices gave no hint of.
            candidate.prove(self._adversary, candidate.cost + (1 - MASTER_SHARE) * self._allowed)
        self._cutter.learn(candidate.response, candidate.out, lasting=True)
        self._record(step + (f" {candidate.cost:.0f}" if DEBUG else ""))

    def _settle(self) -> bool:
        """Prove the cheapest schedule for as long as it is close enough to the bound. True once it is."""
        while self._safest()[1].upper - self._lower > 0.999 * self._allowed:
            best = self._cheapest()[1]
            cost = best.cost
            if cost - self._lower > 1.1 * MASTER_SHARE * self._allowed:
                return False
            limit = self._lower + 0.99 * self._allowed if np.isfinite(self._bound) else cost + 0.9 * self._allowed
            best.prove(self._adversary, limit)
            if best.cost > cost and self._first.size:
                self._cutter.learn(best.response, best.out, lasting=True)
            self._record("proof" + (f" {best.cost:.0f} {best.effort}" if DEBUG else ""))
        return True

    def _relax(self, hull: bool) -> Point | None:
        """Cut the relaxation until it is nearly as tight as such cuts can make it."""
        bounds = []
        while point := self._master.relax():
            self._bound = max(self._bound, point.cost)
            self._master.tidy()
            bounds.append(point.cost)
            enough = 0.05 * max(self._control.gap, 1e-5) * abs(point.cost)
            if self._cheapest()[1].cost - self._lower <= MASTER_SHARE * self._allowed:
                break
            cost = self._cutter.separate(point, hull)
            self._record(
                ("hull" if hull else "relaxation")
                + (
                    f" {cost:.0f} cells {len(point.cells)} plans {len(self._master._plans)} rows {len(self._master._tags)}"
                    if DEBUG
                    else ""
                )
            )
            stalled = len(bounds) > 6 and bounds[-1] - bounds[-6] < enough
            if cost - point.cost < enough * (1 if hull else 4) or stalled:
                response = self._adversary.respond(point.out)
                self._cutter.learn(response, point.out)
                if point.maintenance + response.cost - cost < enough or stalled:
                    break
        return point

    def _dive(self, point: Point | None, hull: bool) -> None:
        """Round the relaxation, surest starts first, cutting on the way."""
        fixed, leaning = np.zeros(self._first.shape), np.zeros(self._first.shape)
        while point and (doubtful := np.flatnonzero(((leaning := point.start) > 0) & (leaning < 1))).size:
            jobs = np.count_nonzero(((leaning > 0) & (leaning < 1)).any(axis=1))
            surest = doubtful[np.argsort(-leaning.flat[doubtful])][: 1 + jobs // 12]
            fixed.flat[[surest[0], *surest[leaning.flat[surest] > 0.5]]] = 1.0
            self._master.fix(lower=fixed)
            for _ in range(ROUNDS):
                if point := self._master.relax():
                    self._cutter.separate(point, hull)
            point = self._master.relax()
        self._master.fix()
        starts = self._rules.legal_schedule(self._control, leaning - 0.01)
        assert starts is not None
        self._try(starts, "rounding")

    def _branch(self) -> None:
        starts, best = self._cheapest()
        points, bound = self._master.branch(starts, MASTER_SHARE * self._allowed)
        self._bound = max(self._bound, bound)
        self._record("branching")
        self._control.check()
        if best.cost - self._lower <= 1.1 * MASTER_SHARE * self._allowed:
            return
        schedules = {(point.start > 0.5).tobytes(): point.start > 0.5 for point in points}
        new = [starts for key, starts in schedules.items() if key not in self._candidates]
        for starts in new[:3]:
            self._try(starts, "schedule")
        if not new:
            # The master undercharges a schedule whose cost it was taught, which only rounding errors explain.
            for starts in schedules.values():
                self._master.exclude(starts)


import os

DEBUG = bool(os.environ.get("DBG"))
ROUNDS = 1
