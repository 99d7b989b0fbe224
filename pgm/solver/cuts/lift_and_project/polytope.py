"""A small linear programme as dense arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver import tolerances
from pgm.solver.dense_lp import DenseLp, programme
from pgm.solver.lp import LinearProgramme
from pgm.solver.options import LiftAndProjectOptions


@dataclass(frozen=True)
class Polytope:
    """Its first `jobs` columns are 0 or 1. The bounds are of its columns, then of its rows."""

    matrix: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    jobs: int

    @cached_property
    def money(self) -> float:
        """A unit in which the costs suit the tolerances of HiGHS."""
        costs = np.abs(self.cost)
        return float(max(np.median(costs[self.jobs :]), 1e-6 * costs.max(), 1e-9))

    def with_jobs(self, costs: Floats, changes: Floats, follows: Floats) -> "Polytope":
        """With jobs that add these (side, column, job) `changes` to the bounds of its first columns.

        Each column then counts without the (column, job) `follows`, and a row *ties* it to each job that still moves
        a bound. The jobs of one asset take turns, so one change at most applies to a column.
        """
        (rows, count), jobs = self.matrix.shape, len(costs)
        on_jobs, costs = self.matrix[:, : len(follows)] @ follows, costs + self.cost[: len(follows)] @ follows
        changes = changes.copy()
        changes[:, : len(follows)] -= follows
        side, tied = np.nonzero(changes.any(axis=2))
        matrix = np.zeros((rows + len(tied), jobs + count))
        matrix[:rows, :jobs], matrix[:rows, jobs:], matrix[rows:, :jobs] = on_jobs, self.matrix, -changes[side, tied]
        matrix[rows + np.arange(len(tied)), jobs + tied] = 1.0
        lower = np.concatenate([np.zeros(jobs), self.lower, np.where(side, -np.inf, self.lower[tied])])
        upper = np.concatenate([np.ones(jobs), self.upper, np.where(side, self.upper[tied], np.inf)])
        lower[jobs:][: changes.shape[1]] += changes[0].min(axis=1, initial=0.0)
        upper[jobs:][: changes.shape[1]] += changes[1].max(axis=1, initial=0.0)
        return Polytope(matrix, lower, upper, np.append(costs, self.cost), jobs)

    def with_cuts(self, cuts: Floats) -> "Polytope":
        """Each row of `cuts` is [least, factor of each column]."""
        return replace(
            self,
            matrix=np.vstack([self.matrix, cuts[:, 1:]]),
            lower=np.append(self.lower, cuts[:, 0]),
            upper=np.append(self.upper, np.full(len(cuts), np.inf)),
        )

    def only(self, rows: Flags) -> "Polytope":
        kept = np.append(np.ones(len(self.cost), bool), rows)
        return replace(self, matrix=self.matrix[rows], lower=self.lower[kept], upper=self.upper[kept])

    def dual_objective(self, duals: Floats, slopes: Floats) -> float:
        """Whatever the `duals`, no point's cost less `slopes` times its jobs is lower."""
        factors = np.append(self.cost - duals @ self.matrix, duals)
        factors[: self.jobs] -= slopes
        bounds = np.where(factors > 0, self.lower, self.upper)
        bounds[np.isinf(bounds) & (np.abs(factors) < tolerances.LP * self.money)] = 0.0
        return float(factors @ bounds)


def load(
    matrix: Floats, lower: Floats, upper: Floats, cost: Floats, options: LiftAndProjectOptions
) -> DenseLp | LinearProgramme:
    if len(matrix) <= options.dense_rows:
        return DenseLp(matrix, [lower, upper, np.append(cost, np.zeros(len(matrix)))])
    limit = options.simplex_iterations
    return LinearProgramme(programme(matrix, lower, upper, cost), presolve="off", simplex_iteration_limit=limit)
