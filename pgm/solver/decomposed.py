"""The default method: column-and-constraint generation that treats the periods apart. See docs/method.md."""

import numpy as np
import xarray as xr

from pgm.errors import InfeasibleError, StoppedError
from pgm.model import Extra
from pgm.solver.arrays import Flags
from pgm.solver.candidate import Candidate, adversary_of, realisation_of
from pgm.solver.conflict import find_conflict
from pgm.solver.control import Control, Halt
from pgm.solver.master.planner import MASTER_SHARE, Planner
from pgm.solver.master.rules import Rules
from pgm.solver.outcome import Outcome, list_outages, nominal_realisation, periods_out
from pgm.solver.workers import Workers

# Rounds of cuts before a first fair schedule is made, to have one to stop on and to show to the adversary.
EARLY_ROUNDS = 8
SHUFFLES = 16
# The most branchings for each case in the proof of a schedule that may yet be beaten.
LIGHT_EFFORT = 50


def solve_decomposed(
    data: xr.Dataset, control: Control, workers: Workers, extra: Extra | None = None, start: Flags | None = None
) -> Outcome:
    """`start` is a schedule to stay near at first. It need not keep the rules."""
    search = None
    with control.until_halted():
        control.check()
        rules = Rules.of(data, extra)
        first = rules.legal_schedule(control, start)
        if first is None:
            raise InfeasibleError(*find_conflict(data, control, extra))
        search = Search(data, control, workers, first)
        search.run(rules, warm=start is not None)
    if search is None:
        raise StoppedError("Stopped before any schedule was found.")
    return search.finish()


class Search:
    """Keeps the schedules tried and the bounds, and decides which step comes next."""

    def __init__(self, data: xr.Dataset, control: Control, workers: Workers, first: Flags) -> None:
        self._data, self._control, self._workers, self._first = data, control, workers, first
        self._adversary = adversary_of(data, workers)
        self._candidates: dict[bytes, Candidate] = {}
        self._planner: Planner | None = None
        self._bound = -np.inf
        self._excluded: set[bytes] = set()

    def run(self, rules: Rules, warm: bool) -> None:
        """Ever dearer steps, until one closes the gap."""
        self._record("start")
        if not rules.possible.any():
            self._bound, self._excluded = np.inf, {self._first.tobytes()}
            self._try(self._first, "dispatch")
            self._proved()
            return
        planner = self._planner = Planner(self._data, rules, self._adversary, self._workers, self._control, self._first)
        if warm:
            self._try(self._first, "warm start")
        for hull in (True,) if planner.few_jobs else (False, True):
            exhausted = False
            while not exhausted:
                self._relax(planner, hull)
                # Cutting stops early for a schedule that looks good enough, which its proof may yet refute.
                exhausted = not self._near
                if not self._candidates or not planner.good_enough(self._cheapest()[1].cost, self._lower):
                    self._improve(planner, 2 if planner.few_jobs else SHUFFLES)
                if self._proved():
                    return
        while not self._proved():
            self._relax(planner, hull=True)
            if not self._near:
                self._branch(planner)

    def finish(self) -> Outcome:
        self._record("end")
        if not self._candidates:
            return Outcome(self._first, nominal_realisation(self._data), self._bound, np.inf)
        starts, best = self._safest()
        return Outcome(starts, realisation_of(best.response, self._data, self._workers.system), self._lower, best.upper)

    def _relax(self, planner: Planner, hull: bool) -> None:
        if not self._candidates:
            if self._data.attrs["kind"] == "robust":
                self._climb(planner, hull, 1 if planner.few_jobs else EARLY_ROUNDS)
            elif self._climb(planner, hull, 2 * EARLY_ROUNDS):
                return
            self._improve(planner, 0 if planner.few_jobs else 1)
        self._climb(planner, hull)

    def _climb(self, planner: Planner, hull: bool, rounds: int | None = None) -> bool:
        """Raise the lower bound. False if it was still rising after `rounds`."""
        for made, bound in enumerate(planner.relax(hull), 1):
            self._bound = max(self._bound, bound)
            self._record("hull" if hull else "relaxation")
            if self._near or made == rounds:
                return self._near
        return True

    def _improve(self, planner: Planner, rounds: int) -> None:
        starts = planner.round()
        self._try(planner.shuffle(starts, self._lower, rounds) if rounds else starts, "shuffle")

    def _branch(self, planner: Planner) -> None:
        starts, best = self._cheapest()
        schedules, bound = planner.branch(starts, best.cost)
        self._bound = max(self._bound, bound)
        self._record("branching")
        self._control.check()
        if not schedules and not self._near:
            raise Halt  # HiGHS failed, and would again
        new = [starts for starts in schedules if starts.tobytes() not in self._candidates]
        for starts in new[: 1 if self._near else 3]:
            self._try(starts, "schedule")
        if not new and not self._near:
            # The master undercharges schedules whose cost it was taught, which only its tolerances explain.
            for starts in schedules:
                planner.master.exclude(starts)
                self._excluded.add(starts.tobytes())

    def _try(self, starts: Flags, step: str) -> None:
        if (key := starts.tobytes()) not in self._candidates:
            maintenance = float(self._data["job_cost"].values @ starts.sum(axis=1))
            self._candidates[key] = Candidate.first_look(self._adversary, periods_out(self._data, starts), maintenance)
        self._teach(self._candidates[key], step)

    def _teach(self, candidate: Candidate, step: str) -> None:
        self._record(step)
        if self._planner:
            self._planner.cutter.learn(candidate.response, candidate.out, lasting=True)

    def _proved(self) -> bool:
        """Work on the proof of the cheapest schedule. True once the gap is closed.

        While the lower bound is far off the proof stays light. It gives an upper bound to stop on, and it finds the
        shortages that prices gave no hint of.
        """
        while self._safest()[1].upper - self._lower > 0.999 * self._allowed:
            best = self._cheapest()[1]
            room = self._lower + 0.99 * self._allowed - best.cost
            if not self._near:
                room = max(self._allowed, 0.1 * (best.cost - self._lower))
                if best.upper <= best.cost + room or best.effort > LIGHT_EFFORT:
                    return False
            best.prove(self._adversary, best.cost + room)
            self._teach(best, "proof")
        return True

    @property
    def _lower(self) -> float:
        # The master's bound does not speak of the schedules that it has excluded.
        return min([self._bound, *(self._candidates[key].cost for key in self._excluded & self._candidates.keys())])

    @property
    def _allowed(self) -> float:
        return self._control.allowed(self._cheapest()[1].cost)

    @property
    def _near(self) -> bool:
        """The cheapest schedule is close enough to the lower bound to be worth a full proof."""
        return bool(self._candidates) and self._cheapest()[1].cost - self._lower <= MASTER_SHARE * self._allowed

    def _cheapest(self) -> tuple[Flags, Candidate]:
        return self._entry(min(self._candidates, key=lambda key: self._candidates[key].cost))

    def _safest(self) -> tuple[Flags, Candidate]:
        return self._entry(
            min(self._candidates, key=lambda key: (self._candidates[key].upper, self._candidates[key].cost))
        )

    def _entry(self, key: bytes) -> tuple[Flags, Candidate]:
        return np.frombuffer(key, bool).reshape(self._first.shape), self._candidates[key]

    def _record(self, step: str) -> None:
        starts, best = self._safest() if self._candidates else (self._first, None)
        lower = self._lower if self._lower < np.inf else -np.inf
        self._control.record(step, lower, best.upper if best else np.inf, list_outages(self._data, starts))
