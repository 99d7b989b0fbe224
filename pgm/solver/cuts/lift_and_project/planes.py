"""Cuts on the jobs alone, which lie under the cost of a polytope wherever its jobs are whole."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pgm.arrays import Floats
from pgm.solver.backends import Search, solve
from pgm.solver.control import Control
from pgm.solver.cut import Cut
from pgm.solver.cuts.lift_and_project.polytope import Polytope, load, programme
from pgm.solver.lp import Entries
from pgm.solver.options import LiftAndProjectOptions

# Each side of a disjunction gets at least this share, so that its duals mean something.
LEAST_SHARE = 0.01
# The MILP counts money in a unit that is this many times finer than the LPs', so that what it prunes is worth little.
FINER = 100


class Relaxation:
    """The polytope's least cost with its jobs held at `out`."""

    def __init__(self, polytope: Polytope, out: Floats, options: LiftAndProjectOptions) -> None:
        self.polytope = polytope
        lower, upper = (np.append(out, side[len(out) :]) for side in (polytope.lower, polytope.upper))
        self._lp = load(polytope.matrix, lower, upper, polytope.cost / polytope.money, options)
        self.point: Floats = np.zeros(len(polytope.cost))
        self.duals: Floats = np.zeros(0)

    def solve(self) -> bool:
        status = self._lp.solve()
        self.point, duals = self._lp.solution()
        self.duals = duals * self.polytope.money
        return status == "optimal"

    def add(self, cuts: Floats) -> None:
        self.polytope = self.polytope.with_cuts(cuts)
        self._lp.add_rows(cuts[:, 0], Entries.of(cuts[:, 1:]), np.inf)

    def benders_cut(self) -> Cut:
        """The dual objective, which is below the cost of every point."""
        slopes = (self.polytope.cost - self.duals @ self.polytope.matrix)[: self.polytope.jobs]
        return Cut(self.polytope.dual_objective(self.duals, slopes), slopes)


def disjunctive_cut(polytope: Polytope, out: Floats, job: int, options: LiftAndProjectOptions) -> Cut | None:
    """From the cheapest mix, averaging to `out`, of a point with `job` in and one with it out.

    That is all that cuts on this job's disjunction can ever give, and for a large unit they would take many rounds.
    """
    (rows, count), jobs, money = polytope.matrix.shape, polytope.jobs, polytope.money
    others, share = np.arange(jobs) != job, min(max(out[job], LEAST_SHARE), 1 - LEAST_SHARE)
    lower, upper = np.tile(polytope.lower, (2, 1)), np.tile(polytope.upper, (2, 1))
    lower[:, job] = upper[:, job] = 0, 1
    shares, matrix = np.array([[1 - share], [share]]), sparse.csr_array(polytope.matrix)
    least, most = (
        np.concatenate([side[:, :count].ravel(), side[:, count:].ravel(), out[others]])
        for side in (shares * lower, shares * upper)
    )
    mean = np.eye(jobs, count)[others]
    both = sparse.block_array([[matrix, None], [None, matrix], [mean, mean]])
    lp = load(both, least, most, np.tile(polytope.cost / money, 2), options)
    if lp.solve() != "optimal":
        return None
    duals, slopes = lp.solution()[1] * money, np.zeros(jobs)
    slopes[others] = duals[2 * rows :]
    when_in, when_out = (
        replace(polytope, lower=lower[i], upper=upper[i]).dual_objective(duals[i * rows : (i + 1) * rows], slopes)
        for i in (0, 1)
    )
    slopes[job] = when_out - when_in
    return Cut(when_in, slopes)


def lifted_constant(polytope: Polytope, slopes: Floats, tolerance: float, control: Control) -> float:
    """A proved lower bound on the cost less `slopes` times the jobs, wherever they are whole."""
    money, cost = polytope.money / FINER, polytope.cost.copy()
    cost[: polytope.jobs] -= slopes
    milp = programme(polytope.matrix, polytope.lower, polytope.upper, cost / money, polytope.jobs)
    nodes = control.options.lift_and_project.lifting_nodes
    return solve(milp, control, Search(absolute_gap=tolerance / money, nodes=nodes, emphasis="small")).bound * money
