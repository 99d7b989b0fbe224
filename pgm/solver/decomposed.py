"""The default method: column-and-constraint generation that treats the periods apart. See docs/method.md."""

import numpy as np
import xarray as xr

from pgm.errors import InfeasibleError, StoppedError
from pgm.model import Extra
from pgm.solver.arrays import Flags
from pgm.solver.conflict import find_conflict
from pgm.solver.control import Control
from pgm.solver.dispatch.case import Case
from pgm.solver.incumbent import Candidate, adversary_of, periods_out, realisation_of
from pgm.solver.master.problem import Master, Point
from pgm.solver.master.cutter import Cutter
from pgm.solver.master.shuffle import Shuffler
from pgm.solver.adversary.response import Response, Situation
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
        search = Search(data, rules, control, workers, first, warm=start is not None)
        search.run()
    if search is None:
        raise StoppedError("Stopped before any schedule was found.")
    return search.outcome()


class Search:
    def __init__(
        self, data: xr.Dataset, rules: Rules, control: Control, workers: Workers, first: Flags, warm: bool
    ) -> None:
        self._data, self._rules, self._control, self._workers = data, rules, control, workers
        self._adversary = adversary_of(data, workers)
        self._exact = data.attrs["kind"] != "robust" or not data.attrs["budget"]
        self._first, self._warm = first, warm
        self._candidates: dict[bytes, Candidate] = {}
        self._bound = -np.inf

    def run(self) -> None:
        self._record("start")
        if not self._first.size:
            self._candidate(self._first)
            self._bound = np.inf
            self._settle()
            return
        idle, periods = np.zeros(self._first.shape), range(self._first.shape[1])
        case = Case(self._workers.dispatcher, 0, idle[:, 0])
        self._master = Master(self._rules, self._control, (case.solve().cost + case.fixed_cost) * len(periods))
        self._cutter = Cutter(self._master, self._rules, self._adversary, self._workers)
        self._shuffler = Shuffler(self._rules, self._data["job_duration"].values)
        move = self._adversary.opening
        self._cutter.learn(Response(0.0, [move] * len(periods), {(t, move): Situation() for t in periods}), idle)
        if self._warm:
            self._try(self._first, "warm start")
        elif self._data.attrs["kind"] == "robust":
            self._improve(self._relax(hull=False, rounds=6), 1)
        for hull in (False, True):
            point = self._relax(hull)
            if self._settle():
                return
            self._improve(point, 4)
            if self._settle():
                return
            self._secure()
        while not self._settle():
            self._secure()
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
        self._cutter.learn(candidate.response, candidate.out, lasting=True)
        self._record(step + (f" {candidate.cost:.0f}" if DEBUG else ""))

    def _secure(self) -> None:
        """Prove the cheapest schedule lightly: that gives a bound to stop on, and finds shortages that prices hide."""
        while (best := self._cheapest()[1]).upper == np.inf:
            best.prove(self._adversary, best.cost + max(self._allowed, 0.2 * (best.cost - self._lower)))
            self._cutter.learn(best.response, best.out, lasting=True)
            self._record("proof" + (f" light {best.cost:.0f}" if DEBUG else ""))

    @property
    def _near(self) -> bool:
        """The cheapest schedule is close enough to the bound to be worth proving."""
        return bool(self._candidates) and self._cheapest()[1].cost - self._lower <= 1.1 * MASTER_SHARE * self._allowed

    def _settle(self) -> bool:
        """Prove the cheapest schedule for as long as it is close enough to the bound. True once it is."""
        while not self._candidates or self._safest()[1].upper - self._lower > 0.999 * self._allowed:
            if not self._near:
                return False
            best = self._cheapest()[1]
            cost = best.cost
            limit = self._lower + 0.99 * self._allowed if np.isfinite(self._bound) else cost + 0.9 * self._allowed
            best.prove(self._adversary, limit)
            if best.cost > cost and self._first.size:
                self._cutter.learn(best.response, best.out, lasting=True)
            self._record("proof" + (f" {best.cost:.0f} {best.effort}" if DEBUG else ""))
        return True

    def _relax(self, hull: bool, rounds: int = 200) -> Point | None:
        """Cut the relaxation until it is nearly as tight as such cuts can make it."""
        bounds, wide = [], True
        while (point := self._master.relax()) and len(bounds) < rounds:
            self._bound = max(self._bound, point.cost)
            self._master.tidy()
            bounds.append(point.cost)
            if self._near:
                break
            enough = max(self._control.gap, 1e-5) * abs(point.cost) * (0.03 if hull else 0.1)
            cost = self._cutter.separate(point, hull, wide)
            self._record(
                ("hull" if hull else "relaxation")
                + (
                    f" {cost:.0f} {wide} cells {len(point.cells)}/{len(self._cutter._cells)} plans {len(self._master._plans)} rows {len(self._master._tags)}"
                    if DEBUG
                    else ""
                )
            )
            stalled = len(bounds) > 8 and bounds[-1] - bounds[-8] < enough
            if stalled:
                break
            if cost - point.cost > enough:
                wide = False
            elif not wide and len(point.cells) > point.out.shape[1]:
                wide = True
            elif hull or self._data.attrs["kind"] == "deterministic":
                break
            else:
                response = self._adversary.respond(point.out)
                self._cutter.learn(response, point.out)
                if point.maintenance + response.cost - cost < enough:
                    break
        return point

    def _improve(self, point: Point | None, rounds: int) -> None:
        """Round the relaxation, then shuffle it on the cuts, dispatching what the shuffle finds so that it learns."""
        starts = self._rules.legal_schedule(self._control, point.start - 0.01) if point else self._first
        assert starts is not None
        best, least, costs = starts, np.inf, self._data["job_cost"].values
        repeats = 0
        for _ in range(rounds * ROUNDS):
            operating, cuts = self._cutter.appraise(periods_out(self._data, starts))
            cost = operating + costs @ starts.sum(axis=1)
            if cost < least:
                best, least = starts, cost
            if DEBUG and os.environ.get("LS"):
                print("   shuffle", f"{cost:.0f} {self._control.seconds:.1f}", cuts.shape)
            if least - self._lower <= 0.6 * self._control.allowed(least):
                break
            heat = HEAT * (least - self._lower) / max(starts.sum(), 1)
            starts = self._shuffler.improve(best, cuts, TRIES * starts.sum(), heat, self._control)
            if not self._rules.allow(starts, self._control):
                starts = self._rules.legal_schedule(self._control, starts - 0.01)
            repeats = repeats + 1 if np.array_equal(starts, best) else 0
            if repeats == 2:
                break
        self._try(best, "shuffle")

    def _branch(self) -> None:
        starts, best = self._cheapest()
        points, bound = self._master.branch(starts, MASTER_SHARE * self._allowed)
        self._bound = max(self._bound, bound)
        self._record("branching")
        self._control.check()
        if self._near:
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
ROUNDS = int(os.environ.get("ROUNDS", 4))
HEAT = float(os.environ.get("HEAT", 1))
TRIES = int(os.environ.get("TRIES", 20))
