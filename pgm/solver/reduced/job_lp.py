"""A small dense LP whose first columns are jobs, and in which an outage moves the bounds of other columns."""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints


class JobLp(NamedTuple):
    """Its rows can always be met, but for the last `rules`, which are on the jobs alone."""

    matrix: Floats
    variables: Floats
    """The lower bounds, the upper bounds and the costs, with no job out: of the columns, and then of the rows."""
    jobs: int
    rules: int
    job: Ints
    side: Ints
    column: Ints
    change: Floats
    """All four are by entry. While that job is out, it adds this to the lower (0) or upper (1) bound of that column."""
    money: float = 1.0
    """Its unit of cost."""
    fixed_cost: float = 0.0
    """What it leaves aside."""

    @classmethod
    def of(cls, matrix: Floats, variables: Floats, costs: Floats, changes: Floats, follows: Floats) -> "JobLp":
        """An LP with jobs of these `costs`, which add the (side, column, job) `changes` to its first columns' bounds.

        Those columns then count without what the (column, job) `follows` add, so that fewer of their bounds bind.
        """
        jobs, moved = len(costs), slice(len(follows))
        # The jobs of one asset take turns.
        shared = np.asarray(changes.any(axis=0))
        rules = np.unique(shared[shared.sum(axis=1) > 1], axis=0)
        whole = np.block([[matrix[:, moved] @ follows, matrix], [rules, np.zeros((len(rules), matrix.shape[1]))]])
        of_jobs = np.zeros(jobs), np.ones(jobs), costs + variables[2, moved] @ follows
        of_rules = np.tile([[-np.inf], [1.0], [0.0]], len(rules))
        changes = changes.copy()
        changes[:, moved] -= follows
        side, column, job = (own.copy() for own in changes.nonzero())
        entries = job, side, jobs + column, changes[side, column, job]
        return cls(np.ascontiguousarray(whole), np.hstack([of_jobs, variables, of_rules]), jobs, len(rules), *entries)

    def tied(self) -> tuple[Floats, Floats]:
        """The matrix and the variables with a row for each bound that moves, so that a job may be partly out."""
        bounds, tie = np.unique(2 * self.column + self.side, return_inverse=True)
        column, side = np.divmod(bounds, 2)
        rows, own = np.zeros((len(bounds), self.matrix.shape[1])), np.tile([[-np.inf], [np.inf], [0.0]], len(bounds))
        rows[np.arange(len(bounds)), column], rows[tie, self.job] = 1.0, -self.change
        own[side, np.arange(len(bounds))] = self.variables[side, column]
        variables = np.hstack([self.variables, own])
        variables[0, column[side == 0]] -= (rows[:, : self.jobs].max(axis=1, initial=0.0))[side == 0]
        variables[1, column[side == 1]] -= (rows[:, : self.jobs].min(axis=1, initial=0.0))[side == 1]
        return np.vstack([self.matrix, rows]), variables
