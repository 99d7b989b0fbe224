"""Whether some of the rules can hold together."""

from dataclasses import replace

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.programme import Programme
from pgm.solver import tolerances
from pgm.solver.backends import Search, solve
from pgm.solver.conflict.rulebook import ALWAYS, Rulebook
from pgm.solver.control import Control
from pgm.solver.lp import LinearProgramme

Entries = frozenset[int]
"""Some entries of the rulebook, by their positions."""


class Checks:
    """One check is much like the last, so each tries the last proof and the last schedule before any search."""

    def __init__(self, rulebook: Rulebook, control: Control) -> None:
        self.whole, self.entry_of_row, self.job_columns = (
            rulebook.programme,
            rulebook.entry_of_row,
            rulebook.job_columns,
        )
        self.control, self.options = control, control.options.conflict
        self.everything = frozenset(range(len(rulebook.entries)))
        self.relaxation = LinearProgramme(self.whole)
        self.status = "unsolved"
        self.proof = np.zeros(len(self.entry_of_row))
        self.schedule = np.clip(0.0, self.whole.lower, self.whole.upper)
        self.needs_outage = _broken(self.whole, self.schedule)
        self.compatible: list[Entries] = []
        self.count = 0

    def kept_with(self, rules: Entries) -> Entries | None:
        """All that some schedule keeps while it keeps `rules`; None if they are proved to conflict."""
        for known in self.compatible:
            if rules <= known:
                return known
        self.count += 1
        in_force = np.isin(self.entry_of_row, [ALWAYS, *rules])
        lower, upper = np.where(in_force, [self.whole.row_lower, self.whole.row_upper], [[-np.inf], [np.inf]])
        programme = replace(self.whole, row_lower=lower, row_upper=upper)
        if _disproves(self.proof * in_force, programme):
            return None
        found = self._repaired(programme, in_force)
        if found is None:
            if self._relaxation_fails(programme):
                return None
            found = self._rounded(programme)
        if found is None:
            answer = solve(programme, self.control, Search(nodes=self.options.nodes, first_solution=True))
            if answer.infeasible:
                return None
            self.control.check()
            found = answer.values
        if found is not None:
            self.schedule = found
            rules |= self.everything - set(self.entry_of_row[_broken(self.whole, found)].tolist())
        self.compatible.append(rules)
        return rules

    def schedule_keeps_all(self) -> bool:
        return not _broken(self.whole, self.schedule).any()

    def _repaired(self, programme: Programme, in_force: Flags) -> Floats | None:
        """The last schedule with a few jobs placed anew, in the room of those that no longer need an outage."""
        values = self.schedule.copy()
        values[self.job_columns[self._jobs_in(self.needs_outage & ~in_force)]] = 0
        misplaced = self._jobs_in(_broken(programme, values))
        return self._completed(programme, values, misplaced) if misplaced.sum() <= self.options.few_jobs else None

    def _relaxation_fails(self, programme: Programme) -> bool:
        self.control.check()
        self.relaxation.set_row_bounds(np.arange(self.relaxation.rows), programme.row_lower, programme.row_upper)
        self.status = self.relaxation.solve(self.control)
        if self.status == "infeasible" and (ray := self.relaxation.dual_ray()) is not None:
            self.proof = ray
        return self.status == "infeasible"

    def _rounded(self, programme: Programme) -> Floats | None:
        """The relaxation's solution, with its fractional jobs placed anew."""
        if self.status != "optimal":
            return None
        values = self.relaxation.solution()[0]
        fractional = abs(values - values.round())[self.job_columns] > tolerances.ROW
        return self._completed(programme, values, np.asarray(fractional.any(axis=1)))

    def _completed(self, programme: Programme, values: Floats, free_jobs: Flags) -> Floats | None:
        """Solve for these jobs and any helper variables, with the other jobs as they are in `values`."""
        free = np.ones(len(values), bool)
        free[self.job_columns[~free_jobs]] = False
        values = np.where(free, 0, values.round())
        limited = np.isfinite(programme.row_lower) | np.isfinite(programme.row_upper)
        touched = np.flatnonzero(limited & (abs(programme.matrix) @ free > 0))
        rest = programme.moved(-(programme.matrix @ values)).part(touched, np.flatnonzero(free))
        found = solve(rest, self.control, Search(nodes=self.options.nodes // 10, first_solution=True)).values
        if found is None:
            return None
        values[free] = found
        return None if _broken(programme, values).any() else values

    def _jobs_in(self, rows: Flags) -> Flags:
        used: Flags = (rows @ abs(self.whole.matrix) > 0)[self.job_columns].any(axis=1)
        return used


def _broken(programme: Programme, values: Floats) -> Flags:
    activity = programme.matrix @ values
    broken: Flags = (activity < programme.row_lower - tolerances.ROW) | (
        activity > programme.row_upper + tolerances.ROW
    )
    return broken


def _disproves(weights: Floats, programme: Programme) -> bool:
    """Farkas's lemma: this weighted sum of the rows asks for more than the bounds of the columns allow."""

    def most(coefficients: Floats, lower: Floats, upper: Floats) -> float:
        used = abs(coefficients) > 1e-12
        return float(coefficients[used] @ np.where(coefficients > 0, upper, lower)[used])

    allowed = most(weights @ programme.matrix, programme.lower, programme.upper)
    asked = -most(-weights, programme.row_lower, programme.row_upper)
    return asked > allowed + tolerances.ROW * (1 + float(abs(weights).sum()))
