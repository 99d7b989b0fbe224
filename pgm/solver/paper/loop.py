"""Column-and-constraint generation: steps (a) to (e) of the paper's section III."""

import math
from contextlib import suppress

import xarray as xr

from pgm.errors import InfeasibleError, InputError, PgmError, StoppedError
from pgm.model import Extra
from pgm.solver.conflict import find_conflict
from pgm.solver.control import Control, Halt
from pgm.solver.outcome import Outcome, list_outages, nominal_realisation
from pgm.solver.paper.problems import Assessment, KnownConditions, Starts, WorstCase
from pgm.solver.programme import JUST_BRANCH, solve

FEW_STARTS = 100
GRACE_SECONDS = 2.0
"""After a halt, for the cost of the only schedule there is."""


def solve_paper(data: xr.Dataset, control: Control, extra: Extra | None = None, start: Starts | None = None) -> Outcome:
    """The best schedule, or after a halt the best so far. `start` is a (job, period) schedule to try first."""
    loop = _Loop(data, control, extra)
    try:
        loop.run(start)
    except KeyboardInterrupt:
        control.stop.set()
    except Halt:
        pass
    return loop.outcome()


class _Loop:
    problem: WorstCase | KnownConditions

    def __init__(self, data: xr.Dataset, control: Control, extra: Extra | None) -> None:
        self.data, self.control, self.extra = data, control, extra
        self.lower = -math.inf
        self.best: Assessment | None = None
        self.proposed: Starts | None = None
        self.assessed: dict[bytes, Assessment | None] = {}
        self.excluded: list[Starts] = []
        self.excluded_lower = math.inf

    @property
    def upper(self) -> float:
        return self.best.upper if self.best else math.inf

    def run(self, start: Starts | None) -> None:
        self.control.check()
        self.problem = (WorstCase if self.data.attrs["kind"] == "robust" else KnownConditions)(self.data, self.extra)
        if start is not None:
            self._assess(start, "start")
        while (starts := self._solve_master()) is not None:
            if starts.tobytes() in self.assessed:
                self._exclude(starts)
            else:
                self._assess(starts, "adversary" if isinstance(self.problem, WorstCase) else "dispatch")
            if self.control.closed(self.lower, self.upper):
                return

    def _solve_master(self) -> Starts | None:
        """Steps (b) and (c). The lower bound is the master's dual bound. None when no schedule is left to try."""
        master = self.problem.master()
        for starts in self.excluded:
            master = master.without(self.problem.start.ravel(), starts.ravel())
        options = JUST_BRANCH if self.problem.start.size <= FEW_STARTS else {}
        answer = solve(master, self.control, mip_rel_gap=self.control.gap / 2, **options)
        if answer.infeasible and not self.excluded:
            raise self._no_schedule()
        self.lower = max(self.lower, min(answer.bound, self.excluded_lower))
        if answer.values is not None:
            self.proposed = answer.values[self.problem.start] > 0.5
        self._record("master")
        if self.control.closed(self.lower, self.upper) or answer.bound >= self.excluded_lower:
            return None
        self.control.check()
        return None if answer.values is None else self.proposed

    def _assess(self, starts: Starts, step: str, control: Control | None = None) -> None:
        self.proposed = starts
        found = self.assessed[starts.tobytes()] = self.problem.assess(starts, control or self.control)
        if found is None:
            self.proposed = None
        elif found.upper < self.upper:
            self.best = found
        self._record(step)

    def _exclude(self, starts: Starts) -> None:
        """The master has this schedule too cheap, by a tolerance times a big-M. Its true cost takes its place."""
        self.excluded.append(starts)
        if found := self.assessed[starts.tobytes()]:
            self.excluded_lower = min(self.excluded_lower, found.lower)

    def _record(self, step: str) -> None:
        self.lower = min(self.lower, self.upper)
        starts = self.best.starts if self.best else self.proposed
        self.control.record(step, self.lower, self.upper, None if starts is None else list_outages(self.data, starts))

    def _no_schedule(self) -> PgmError:
        if conflict := find_conflict(self.data, self.control, self.extra):
            return InfeasibleError(*conflict)
        return InputError(
            "network: no dispatch keeps the ratings, because phase shifts drive too much flow round a loop"
        )

    def outcome(self) -> Outcome:
        if self.best is None and self.proposed is not None and not self.control.stop.is_set():
            with suppress(Halt):
                self._assess(self.proposed, "dispatch", Control(self.control.gap, GRACE_SECONDS, self.control.stop))
        if self.best:
            return Outcome(self.best.starts, self.best.realisation, self.lower, self.best.upper)
        if self.proposed is not None:
            return Outcome(self.proposed, nominal_realisation(self.data), self.lower, math.inf)
        if not self.control.halted:
            raise PgmError("HiGHS could not solve the paper's master problem on these data. Try the decomposed method.")
        raise StoppedError("Stopped before any schedule was found.")
