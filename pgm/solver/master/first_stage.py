"""The legal schedules as a matrix: the rows of the linopy model, with whatever the user added."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pgm.arrays import Flags, Floats, Ints
from pgm.model import schedule_model
from pgm.model.arrays import columns, programme_of
from pgm.programme import Programme
from pgm.solver.backends import Search, solve
from pgm.solver.control import Control, Halt
from pgm.solver.lp import LinearProgramme
from pgm.solver.master.formulation import Formulation
from pgm.solver.master.packing import with_rounded_limits
from pgm.solver.problem import Problem

# Beside a preference of 1 for a start, every start costs this. So a job with a free count has no needless outage.
RELUCTANCE = 0.01


@dataclass(frozen=True)
class FirstStage:
    programme: Programme
    """Its cost is that of the jobs, as `Objective.first_stage_cost` has it."""
    start: Ints
    out: Ints
    """For both: the column of each (job, period). All that can only be 0 share the first column."""
    durations: Ints
    repeats: Flags
    """By job: it may have more than one outage."""

    @classmethod
    def of(cls, problem: Problem) -> "FirstStage":
        model = schedule_model(problem.data, problem.extra)
        whole = programme_of(model)
        start, out = (columns(model, name).transpose("job", "period").values for name in ("start", "out"))
        # Over a long horizon most jobs cannot be out in most periods, and their rows would slow every solve.
        zero = (whole.lower == 0) & (whole.upper == 0)
        needed = (abs(whole.matrix) @ ~zero > 0) | (whole.row_lower > 0) | (whole.row_upper < 0)
        kept = np.append(np.flatnonzero(zero)[:1], np.flatnonzero(~zero))
        position = np.where(zero, 0, (~zero).cumsum() - 1 + zero.any())
        durations, repeats = problem.data["job_duration"].values, ~np.isin(problem.data["job_count"].values, (0, 1))
        return cls(whole.part(np.flatnonzero(needed), kept), position[start], position[out], durations, repeats)

    @classmethod
    def unruled(cls, jobs: int, periods: int) -> "FirstStage":
        """With no starts and no rules, for costing outages that are given."""
        count, out = jobs * periods + 1, 1 + np.arange(jobs * periods).reshape(jobs, periods)
        zeros, rows = np.zeros(count), sparse.csr_array((0, count))
        programme = Programme(zeros, zeros, np.arange(count).clip(max=1.0), zeros > 0, rows, *np.zeros((2, 0)))
        return cls(programme, 0 * out, out, np.ones(jobs, np.int64), np.ones(jobs, bool))

    @property
    def open_starts(self) -> Flags:
        """(job, period): no rule by itself keeps an outage from beginning."""
        return self.programme.upper[self.start] > 0

    @property
    def possible(self) -> Flags:
        """(job, period): no rule by itself keeps the job from being out."""
        return self.programme.upper[self.out] > 0

    @cached_property
    def with_outages(self) -> Formulation:
        return Formulation.with_outages(self.programme, self.start, self.out)

    @cached_property
    def on_starts(self) -> Formulation:
        return self.with_outages.on_starts(self.durations, self.repeats)

    def within(self, allowed: Flags) -> "FirstStage":
        """With no starts but these."""
        upper = self.programme.upper.copy()
        upper[self.start[~allowed]] = 0.0
        return replace(self, programme=replace(self.programme, upper=upper))

    def tightened(self) -> "FirstStage":
        """With rows that every legal schedule keeps, but that fractional starts need not."""
        weights = np.zeros(len(self.programme.cost))
        weights[self.start], weights[self.out] = 1.0, self.durations[:, None]
        return replace(self, programme=with_rounded_limits(self.programme, weights))

    def may_be_met(self) -> bool:
        """False only if not even fractional starts can keep the rules."""
        return LinearProgramme(self.programme.with_cost(0 * self.programme.cost)).solve() != "infeasible"

    def legal_schedule(self, control: Control, preference: Floats | Flags | None = None) -> Flags | None:
        """Starts that keep the rules, favouring those with a high `preference`. None if there are none."""
        programme, start, _ = self.on_starts
        cost = np.zeros_like(programme.cost)
        if preference is not None:
            cost[start] = RELUCTANCE - preference
        search = Search(relative_gap=control.options.master.rounding_gap, emphasis="rounding")
        answer = solve(programme.with_cost(cost), control, search)
        if answer.values is None and not answer.infeasible:
            raise Halt  # The time is up, or the solver has failed. Neither proves that there is no schedule.
        return None if answer.values is None else answer.values[start] > 0.5

    def cheap_schedule(self, control: Control) -> Flags | None:
        """Starts that keep the rules, with as few requests moved or denied as a short search can manage."""
        options = control.options.master
        search = Search(relative_gap=options.rounding_gap, nodes=options.first_nodes, emphasis="rounding")
        values = solve(self.on_starts.programme, control, search).values
        return self.legal_schedule(control) if values is None else values[self.on_starts.start] > 0.5

    def nearest(self, preference: Floats | Flags, control: Control) -> Flags:
        """The legal schedule nearest to these starts, once some schedule is known to be legal."""
        if (starts := self.legal_schedule(control, preference)) is None:
            raise Halt  # The solver has failed.
        return starts

    def spread(self, out: Floats) -> Floats:
        """As much time out for each job as in `out`, spread evenly over the periods in which it can be out."""
        possible = self.possible
        return np.asarray(
            possible * out.sum(axis=1, keepdims=True) / np.maximum(possible.sum(axis=1, keepdims=True), 1)
        )

    def allows(self, starts: Flags, control: Control) -> bool:
        if (starts & ~self.open_starts).any():
            return False
        fixed = self.on_starts.programme.fixed(self.on_starts.start[self.open_starts], starts[self.open_starts])
        answer = solve(fixed, control, Search(first_solution=True))
        control.check()
        return answer.values is not None
