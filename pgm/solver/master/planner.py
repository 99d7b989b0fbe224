"""The steps that move the master: raising its relaxation, finding schedules near it, and branching."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pgm.solver.adversary.response import Adversary, Response, Situation
from pgm.solver.arrays import Flags, Floats
from pgm.solver.control import Control
from pgm.solver.dispatch.case import Case, Dispatcher
from pgm.solver.master.cutter import Cutter
from pgm.solver.master.problem import Master, Point
from pgm.solver.master.rules import Rules
from pgm.solver.master.shuffle import Shuffler
from pgm.solver.outcome import periods_out
from pgm.solver.workers import Workers

# The part of the gap that the master may use. The rest is room for the proof of the worst case.
MASTER_SHARE = 0.9
# With no more jobs than this in any period, every set of outages is cheap enough to dispatch.
FEW_JOBS = 4
# With few moves in a period too, doing that at once is quicker than finding out which sets matter.
FEW_MOVES = 4
# The relaxation has stalled when this many rounds together raise it by next to nothing.
STALL = 8
TRIES_AN_OUTAGE = 12
# Shuffles spent on a schedule that is within the gap already.
POLISHES = 3


class Planner:
    def __init__(
        self, data: xr.Dataset, rules: Rules, adversary: Adversary, workers: Workers, control: Control, first: Flags
    ) -> None:
        self._data, self._rules, self._adversary, self._control = data, rules, adversary, control
        self._point: Point | None = None
        self._first = first
        self._centre = rules.evenly(periods_out(data, first))
        self._shuffler = Shuffler(rules, data["job_duration"].values, data["job_min_between"].values == 0)
        self.few_jobs = bool(rules.possible.sum(axis=0).max() <= FEW_JOBS)

        periods, move = range(data.sizes["period"]), adversary.opening
        self.master = Master(rules, control, _typical_cost(workers.dispatcher))
        self.cutter = Cutter(self.master, rules, adversary, workers)
        opening = Response(0.0, [move] * len(periods), {(period, move): Situation() for period in periods})
        self.cutter.learn(opening, self._centre * (not self.few_jobs))

    def relax(self, hull: bool) -> Iterator[float]:
        """Yield ever higher bounds, until such cuts have little more to give."""
        bounds: list[float] = []
        wide, cost = True, np.inf
        if self.few_jobs and self._adversary.moves <= FEW_MOVES:
            self.cutter.complete()
        while point := self.master.relax():
            self._point = point
            self.master.tidy()
            bounds.append(point.cost)
            yield point.cost
            enough = max(self._control.gap, 1e-5) * abs(point.cost) * (0.03 if hull else 0.1)
            if len(bounds) > STALL and bounds[-1] - bounds[-STALL] < enough:
                return
            # Early solutions leap between extremes. Cuts at their running mean are the ones that last.
            self._centre = (self._centre + point.out) / 2
            damped = not hull and cost - point.cost > 3 * enough
            cost = self.cutter.separate(point, self._centre if damped else point.out, hull, wide)
            if damped or cost - point.cost > enough:
                wide = False
            elif not wide and len(point.cells) > self._data.sizes["period"]:
                wide = True
            elif hull or not self._new_response(point, cost + enough):
                return

    def _new_response(self, point: Point, to_beat: float) -> bool:
        if self._data.attrs["kind"] == "deterministic":
            return False
        response = self._adversary.respond(point.out)
        self.cutter.learn(response, point.out)
        return point.maintenance + response.cost > to_beat

    def good_enough(self, cost: float, bound: float) -> bool:
        """Where no proof waits on the schedule, polishing it is cheap, so it gets closer than the gap asks."""
        return cost - bound <= MASTER_SHARE * self._control.allowed(cost) / (2.25 if self._adversary.exhaustive else 1)

    def round(self) -> Flags:
        """The legal schedule nearest to the latest relaxation."""
        return self._first if self._point is None else self._nearest(self.master.dive(self._point))

    def shuffle(self, starts: Flags, bound: float, rounds: int) -> Flags:
        """Shuffle on the cuts, dispatching what each round finds so that the next knows better."""
        self.cutter.survey_lines(periods_out(self._data, starts))
        best, least, repeats, polishes = starts, np.inf, 0, 0
        for made in range(rounds + 1):
            operating, cuts = self.cutter.appraise(periods_out(self._data, starts))
            cost = operating + self._data["job_cost"].values @ starts.sum(axis=1)
            if cost < least:
                best, least = starts, cost
            polishes += least - bound <= MASTER_SHARE * self._control.allowed(least)
            if made == rounds or repeats == 2 or polishes > POLISHES or self.good_enough(least, bound):
                break
            outages = int(best.sum())
            heat = (least - bound) / max(outages, 1)
            starts = self._shuffler.improve(best, cuts, TRIES_AN_OUTAGE * outages, heat, self._control)
            if not self._shuffler.sees_every_rule:
                starts = self._nearest(starts)
            repeats = repeats + 1 if np.array_equal(starts, best) else 0
        return best if self._rules.allow(best, self._control) else self._nearest(best)

    def branch(self, incumbent: Flags, cost: float) -> tuple[list[Flags], float]:
        """The schedules that the master likes best, and a bound on all that it has not excluded."""
        if self.few_jobs:
            self.cutter.complete()
        points, bound = self.master.branch(incumbent, cost, 0.99 * MASTER_SHARE * self._control.allowed(cost))
        return list({(point.start > 0.5).tobytes(): point.start > 0.5 for point in points}.values()), bound

    def _nearest(self, leaning: Floats | Flags) -> Flags:
        starts = self._rules.legal_schedule(self._control, leaning)
        return self._first if starts is None else starts


def _typical_cost(dispatcher: Dispatcher) -> float:
    """Of a period. Where power is nearly free, a shortage sets the size of the cuts instead."""
    system = dispatcher.system
    energy = np.array([period.hours @ np.abs(period.load).sum(axis=1) for period in system.periods[0]])
    case = Case(dispatcher, int(energy.argsort()[len(energy) // 2]), np.zeros(len(system.jobs.derate)))
    return float(max(abs(case.solve().cost + case.fixed_cost), 1e-3 * system.value_of_lost_load * energy.max(), 1.0))
