"""The proof that no set of outages has a lower value: lift-and-project cuts at the root, and then branching.

Cuts for jobs in different parts of the grid add up, where branching on them would multiply.
"""

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.cuts.lagrangian.branching import branch
from pgm.solver.cuts.lagrangian.separation import Polytope, lift_and_project_cuts
from pgm.solver.dense_lp import DenseLp
from pgm.solver.lp import Entries
from pgm.solver.options import LagrangianOptions
from pgm.solver.reduced.job_lp import JobLp
from pgm.solver.simplex import Tableau

# So many of the sets that branching meets are returned.
FOUND = 8
# The cuts have stalled if this many rounds together gain little.
STALL_ROUNDS = 3
# Nodes times the size of the matrix: about a second, for which the clock is not watched.
MOST_WORK = 1e9


class BranchAndCut:
    """It keeps the cuts that bound, and what branching on each job has gained, for the next multipliers."""

    def __init__(self, lp: JobLp, options: LagrangianOptions) -> None:
        self._lp, self._options = lp, options
        self._cuts = np.empty((0, 1 + lp.matrix.shape[1]))
        self._pseudocosts = np.zeros((2, 2, lp.jobs))
        self._nodes = options.nodes
        """How many the latest solve took."""

    def solve(self, multipliers: Floats, best: float, slack: float, nodes: int) -> tuple[float, Flags]:
        """A lower bound on every set's value, and some sets that beat `best`. None is sought within `slack` of it."""
        lp, found = self._lp, np.zeros((FOUND, self._lp.jobs), bool)
        polytope, best, slack = Polytope(*lp.tied(), lp.jobs), (best - lp.fixed_cost) / lp.money, slack / lp.money
        polytope.variables[2, : lp.jobs] -= multipliers / lp.money
        if self._nodes > self._options.few_nodes:
            self._separate(polytope, best - slack)
        self._pseudocosts /= 2
        nodes = min(nodes, max(int(MOST_WORK / polytope.matrix.size), self._options.nodes))
        while True:
            tableau = Tableau.of(*polytope.with_cuts(self._cuts)[:2])
            bound, met, self._nodes = branch(tableau, best, slack, nodes, self._pseudocosts, found)
            if bound > -np.inf or not len(self._cuts):
                break
            self._cuts = self._cuts[:0]  # They have become too nearly parallel to solve.
        return bound * lp.money + lp.fixed_cost, found[:met]

    def _separate(self, polytope: Polytope, enough: float) -> None:
        """Each round's cuts are made from those before it too. From the rows alone they would stop far short."""
        cuts, options, gaps = self._cuts, self._options, []
        root = DenseLp(*polytope.with_cuts(cuts)[:2])
        while root.solve() == "optimal":
            gaps.append(enough - root.objective())
            point, duals = root.solution()
            self._cuts = cuts[duals[len(polytope.matrix) :] != 0]
            has_stalled = len(gaps) > STALL_ROUNDS and gaps[-1] > (1 - options.cut_progress) * gaps[-1 - STALL_ROUNDS]
            if gaps[-1] <= 0 or has_stalled or len(gaps) > options.separations:
                return
            if not len(new := lift_and_project_cuts(polytope.with_cuts(self._cuts), point)):
                return
            root.add_rows(new[:, 0], Entries.of(new[:, 1:]), np.inf)
            cuts = np.vstack([cuts, new])
