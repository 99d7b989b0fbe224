"""Column-and-constraint generation: steps (a) to (e) of the paper's section III."""

import math
from functools import cached_property

from pgm.arrays import Flags
from pgm.errors import InfeasibleError, InputError, PgmError, StoppedError
from pgm.model import schedule_model
from pgm.model.arrays import columns, programme_of
from pgm.solver.backends import Search, solve
from pgm.solver.conflict import find_conflict
from pgm.solver.control import Control
from pgm.solver.outcome import Outcome, nominal_realisation
from pgm.solver.paper.adversary import unsolvable
from pgm.solver.paper.problems import Assessment, KnownConditions, WorstCase
from pgm.solver.problem import Problem


def solve_paper(problem: Problem, control: Control, start: Flags | None = None) -> Outcome:
    """The best schedule, or after a halt the best so far. `start` is a (job, period) schedule to try first."""
    loop = _Loop(problem, control)
    with control.until_halted():
        loop.run(start)
    return loop.outcome()


class _Loop:
    def __init__(self, problem: Problem, control: Control) -> None:
        self.problem, self.data, self.control, self.options = problem, problem.data, control, control.options.paper
        self.small = self.data.sizes["job"] * self.data.sizes["period"] <= self.options.few_starts
        self.lower = -math.inf
        self.best: Assessment | None = None
        self.proposed: Flags | None = None
        """The latest schedule that keeps the rules, whether or not its cost is known."""
        self.assessed: dict[bytes, Assessment | None] = {}
        self.excluded: list[Flags] = []
        self.excluded_lower = math.inf

    @cached_property
    def form(self) -> WorstCase | KnownConditions:
        return (WorstCase if self.data.attrs["kind"] == "robust" else KnownConditions)(self.problem)

    @property
    def upper(self) -> float:
        return self.best.upper if self.best else math.inf

    def run(self, start: Flags | None) -> None:
        self.control.check()
        if start is not None or not self.small:
            self._propose(start)
        if start is not None and self.proposed is start:
            self._assess(start, "start")
        while (starts := self._solve_master()) is not None:
            if any((starts == excluded).all() for excluded in self.excluded):
                return
            if starts.tobytes() in self.assessed:
                self._exclude(starts)
            else:
                self._assess(starts, "adversary" if isinstance(self.form, WorstCase) else "dispatch")
            if self.control.closed(self.lower, self.upper):
                return

    def _propose(self, start: Flags | None) -> None:
        """A large master can take minutes to find a first schedule, and a time limit should not leave none."""
        model = schedule_model(self.data, self.problem.extra)
        rules, at = programme_of(model), columns(model, "start").values
        if start is not None and solve(rules.fixed(at, start), self.control).values is not None:
            self.proposed = start
            return
        answer = solve(rules, self.control, Search(first_solution=True))
        if answer.infeasible:
            raise self._no_schedule()
        if answer.values is not None:
            self.proposed = answer.values[at] > 0.5
        self.control.check()

    def _solve_master(self) -> Flags | None:
        """Steps (b) and (c). The lower bound is the master's dual bound. None when no schedule is left to try."""
        master = self.form.master()
        for starts in self.excluded:
            master = master.without(self.form.start.ravel(), starts.ravel())
        gaps = self.control.gap / 2, self.control.abs_gap / self.control.money / 2
        answer = solve(master, self.control, Search(*gaps, emphasis="small" if self.small else "default"))
        if answer.infeasible and not self.excluded:
            raise self._no_schedule()
        self.lower = max(self.lower, min(answer.bound, self.excluded_lower))
        if answer.values is not None:
            self.proposed = answer.values[self.form.start] > 0.5
        self._record("master")
        if self.control.closed(self.lower, self.upper) or answer.bound >= self.excluded_lower:
            return None
        self.control.check()
        return None if answer.values is None else self.proposed

    def _assess(self, starts: Flags, step: str, control: Control | None = None) -> None:
        found = self.form.assess(starts, control or self.control)
        if found is None or found.final:
            self.assessed[starts.tobytes()] = found
        if found is None:
            self.proposed = None
        elif found.upper < self.upper:
            self.best = found
        self._record(step)

    def _exclude(self, starts: Flags) -> None:
        """The master has this schedule too cheap, by a tolerance times a big-M. Its true cost takes its place."""
        self.excluded.append(starts)
        if found := self.assessed[starts.tobytes()]:
            self.excluded_lower = min(self.excluded_lower, found.lower)

    def _record(self, step: str) -> None:
        self.lower = min(self.lower, self.upper)
        starts = self.best.starts if self.best else self.proposed
        self.control.record(step, self.lower, self.upper, None if starts is None else self.problem.outages(starts))

    def _no_schedule(self) -> PgmError:
        if conflict := find_conflict(self.problem, self.control):
            return InfeasibleError(*conflict)
        if self.data["phase_shift"].any():
            return InputError("network: phase shifts drive more flow round a loop than its ratings allow")
        return unsolvable("master problem")

    def outcome(self) -> Outcome:
        if self.best is None and self.proposed is not None and self.control.history:
            grace = self.control.aside(self.options.grace_seconds)
            with grace.until_halted():
                self._assess(self.proposed, "dispatch", grace)
        if self.best:
            return Outcome(self.best.starts, self.best.realisation, self.lower, self.best.upper, self.best.planned)
        if self.proposed is not None:
            return Outcome(self.proposed, nominal_realisation(self.data), self.lower, math.inf)
        if not self.control.halted:
            raise unsolvable("master problem")
        raise StoppedError("Stopped before any schedule was found.")
