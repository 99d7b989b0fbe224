"""The outages of lines as bounds on columns, so that one matrix serves for every topology.

The flow on a maintained branch is a column, which its outage holds at zero. A second column is a transfer between the
branch's ends, which takes up the flow that the angles would drive through it. That one is zero while the line is in
service, and within the bound from `Detours` while it is out. A bridge needs none.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.options import ReducedOptions
from pgm.solver.reduced.watched import Rows
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.system import System


def is_reducible(system: System, period: int, possible: Flags, options: ReducedOptions) -> bool:
    """The lines of these jobs are few enough, and no limit is for a loss, which would need transfers of its own."""
    lines = int((possible & system.line_jobs).sum()) * len(system.periods[0][period].hours)
    return not lines or (lines <= options.most_lines and not system.branches.contingency.any())


class LineColumns(NamedTuple):
    block: Ints
    branch: Ints
    is_transfer: Flags
    bounds: Floats
    """(2, column): with every line in."""
    changes: Floats
    """(2, column, job): what each outage adds to them."""

    @classmethod
    def of(cls, case: Case, jobs: Ints) -> "LineColumns":
        """`case` has no line job out."""
        system, grid, rating = case.system, case.system.branches, case.nominal.rating
        lost = (grid.line[:, None] == system.jobs.line[jobs]) * case.topology.closed[:, None] * system.jobs.derate[jobs]
        branches = np.flatnonzero(lost.any(axis=1))
        most, lost = np.zeros(len(branches)), lost[branches]
        if (opens := (lost == 1).any(axis=1)).any():
            possible = np.isin(np.arange(len(system.line_jobs)), jobs) & system.line_jobs
            detours, _ = case.dispatcher.around(possible, case.contingency)
            most[opens] = np.abs(grid.susceptance[branches[opens]]) * detours.angles(branches[opens])
        own = np.append(np.arange(len(branches)), np.flatnonzero(most))
        block, column = np.indices((len(rating), len(own))).reshape(2, -1)
        own, is_transfer = own[column], column >= len(branches)
        # An outage cannot move a bound that is infinite, so such a column is always free.
        size = np.where(is_transfer, most[own], rating[block, branches[own]])
        widening = np.where(is_transfer[:, None], lost[own] == 1, -lost[own]) * np.nan_to_num(size, posinf=0.0)[:, None]
        size[is_transfer & np.isfinite(size)] = 0.0
        return cls(block, branches[own], is_transfer, np.array([-size, size]), np.array([-widening, widening]))

    def entries(self, case: Case, rows: Rows) -> Floats:
        """(row, column)"""
        grid = case.system.branches
        sent = (rows.by_bus[:, grid.start[self.branch]] - rows.by_bus[:, grid.end[self.branch]]) * self.is_transfer
        return np.asarray((sent - (rows.limit[:, None] == self.branch)) * (rows.block[:, None] == self.block))
