"""Cuts on the jobs alone, which lie under the cost of a polytope wherever its jobs are whole."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from pgm.arrays import Floats
from pgm.solver.backends import Search, solve
from pgm.solver.control import Control
from pgm.solver.cut import Cut
from pgm.solver.cuts.lift_and_project.polytope import Polytope, load
from pgm.solver.dense_lp import DenseLp, programme
from pgm.solver.lp import Entries
from pgm.solver.options import LiftAndProjectOptions

# Each side of a disjunction gets at least this share, so that its duals mean something.
LEAST_SHARE = 0.01
# A job that is out by less than this seldom needs to be out in either point of a disjunction.
MOSTLY_IN = 0.3
# The MILP counts money in a unit that is this many times finer than the LPs', so that what it prunes is worth little.
FINER = 100


class Relaxation:
    """The polytope's least cost with its jobs held at `out`."""

    def __init__(self, polytope: Polytope, out: Floats, options: LiftAndProjectOptions) -> None:
        self.polytope, self.out, self.options = polytope, out, options
        lower, upper = (np.append(out, side[len(out) :]) for side in (polytope.lower, polytope.upper))
        self.lp = load(polytope.matrix, lower, upper, polytope.cost / polytope.money, options)
        self.point: Floats = np.zeros(len(polytope.cost))
        self.duals: Floats = np.zeros(0)

    def solve(self) -> bool:
        status = self.lp.solve_surely()
        self.point, duals = self.lp.solution()
        self.duals = duals * self.polytope.money
        return status == "optimal"

    def add(self, cuts: Floats) -> None:
        self.polytope = self.polytope.with_cuts(cuts)
        self.lp.add_rows(cuts[:, 0], Entries.of(cuts[:, 1:]), np.inf)

    def trimmed(self, jobs: list[int]) -> "Relaxation":
        """Solved again without the slack ties between outputs and jobs that are mostly in, but for those of `jobs`."""
        matrix = self.polytope.matrix
        is_tie = np.count_nonzero(matrix[:, self.polytope.jobs :], axis=1) == 1
        is_needed = matrix[:, [*jobs, *np.flatnonzero(self.out > MOSTLY_IN)]].any(axis=1) | (self.duals != 0)
        smaller = Relaxation(self.polytope.only(is_needed | ~is_tie), self.out, self.options)
        return smaller if smaller.solve() else self

    def benders_cut(self) -> Cut:
        """The dual objective, which is below the cost of every point."""
        slopes = (self.polytope.cost - self.duals @ self.polytope.matrix)[: self.polytope.jobs]
        return Cut(self.polytope.dual_objective(self.duals, slopes), slopes)


class Disjunctions:
    """Cuts from the cheapest mix, averaging to the relaxation's `out`, of a point with one job in and one with it out.

    That is all that cuts on this job's disjunction can ever give, and for a large unit they would take many rounds.
    The LP has the columns of both points, each times its share, but for the second's jobs. Those are what is left of
    `out`. The relaxation's basis, taken twice, is a few pivots from its optimum.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, polytope = relaxation, relaxation.polytope
        (rows, count), jobs, cost = polytope.matrix.shape, polytope.jobs, polytope.cost / polytope.money
        both = np.zeros((2 * rows, 2 * count - jobs))
        both[:rows, :count], both[rows:, count:] = polytope.matrix, polytope.matrix[:, jobs:]
        both[rows:, :jobs] = -polytope.matrix[:, :jobs]
        zeros = np.zeros(sum(both.shape))
        self._lp = load(
            both, zeros, zeros, np.concatenate([zeros[:jobs], cost[jobs:], cost[jobs:]]), relaxation.options
        )

    def cut(self, job: int) -> Cut | None:
        polytope, out = self._relaxation.polytope, self._relaxation.out.copy()
        out[job] = share = min(max(out[job], LEAST_SHARE), 1 - LEAST_SHARE)
        lower, upper = np.tile(polytope.lower, (2, 1)), np.tile(polytope.upper, (2, 1))
        lower[:, job] = upper[:, job] = 0, 1
        shares = np.array([[1 - share], [share]])
        self._bound(shares * lower, shares * upper, out)
        self._start(shares)
        if self._lp.solve() != "optimal":
            return None
        duals = self._lp.solution()[1].reshape(2, -1) * polytope.money
        # Each point has slopes of its own. Either's are true for both, so each job takes those that lose less at `out`.
        own = (polytope.cost - duals @ polytope.matrix)[:, : polytope.jobs]
        gained = own * out + shares[::-1] * np.minimum(own[::-1] - own, 0.0)
        slopes = np.where(gained[0] > gained[1], *own) * (np.arange(polytope.jobs) != job)
        when_in, when_out = (
            replace(polytope, lower=lower[i], upper=upper[i]).dual_objective(duals[i], slopes) for i in (0, 1)
        )
        slopes[job] = when_out - when_in
        return Cut(when_in, slopes)

    def _bound(self, lower: Floats, upper: Floats, out: Floats) -> None:
        """From the bounds of each point times its share."""
        matrix, jobs = self._relaxation.polytope.matrix, len(out)
        count, taken = matrix.shape[1], matrix[:, :jobs] @ out
        least, most = (np.append(side[0, :count], side[1, jobs:count]) for side in (lower, upper))
        most[:jobs] = np.minimum(most[:jobs], out - lower[1, :jobs])
        least[:jobs] = np.minimum(np.maximum(least[:jobs], out - upper[1, :jobs]), most[:jobs])
        self._lp.set_bounds(np.arange(len(least)), least, most)
        sides = (np.append(side[0, count:], side[1, count:] - taken) for side in (lower, upper))
        self._lp.set_row_bounds(np.arange(2 * len(matrix)), *sides)

    def _start(self, shares: Floats) -> None:
        single, point, jobs = self._relaxation.lp, self._relaxation.point, self._relaxation.polytope.jobs
        if isinstance(single, DenseLp) and isinstance(self._lp, DenseLp):
            (basis, inverse), more = single.basis, single.columns - jobs
            is_row = basis >= single.columns
            twice = np.append(basis + more * is_row, basis + more + single.rows * is_row)
            values = np.append(shares[0] * point, shares[1] * point[jobs:])
            self._lp.start_from(twice, block_diag(inverse, inverse), values)


def lifted_constant(polytope: Polytope, slopes: Floats, tolerance: float, control: Control) -> float:
    """A proved lower bound on the cost less `slopes` times the jobs, wherever they are whole."""
    money, cost = polytope.money / FINER, polytope.cost.copy()
    cost[: polytope.jobs] -= slopes
    milp = programme(polytope.matrix, polytope.lower, polytope.upper, cost / money, polytope.jobs)
    nodes = control.options.lift_and_project.lifting_nodes
    return solve(milp, control, Search(absolute_gap=tolerance / money, nodes=nodes, emphasis="small")).bound * money
