"""The linear algebra of a DC flow: one factorisation of the intact grid, and low-rank updates for open branches.

Both classes take injections that balance in each island, and give the same answers whichever bus is the reference.
"""

from collections import OrderedDict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pgm.arrays import Flags, Floats, Ints
from pgm.errors import InputError
from pgm.solver.subproblem.graph import islands_of
from pgm.solver.subproblem.system import Branches

# Numbers in the rows of distribution factors that stay in memory.
CACHED_NUMBERS = 8_000_000
# A worse conditioned update would lose the digits that the LPs need.
WORST_CONDITION = 1e5


class Factors:
    """The sparse LU factors of the susceptance matrix of the `closed` branches."""

    def __init__(self, grid: Branches, closed: Flags) -> None:
        self.grid, branches = grid, np.flatnonzero(closed)
        ends = (np.tile(branches, 2), np.concatenate([grid.start[branches], grid.end[branches]]))
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(branches)), ends), (len(closed), grid.buses))
        references = np.unique(islands_of(grid, closed), return_index=True)[1]
        self._free = np.setdiff1d(np.arange(grid.buses), references)
        self._angle_to_flow = (sparse.diags_array(grid.susceptance) @ incidence[:, self._free]).tocsr()
        try:
            # The matrix is symmetric, and an order made for that gives sparser factors.
            laplacian = (incidence[:, self._free].T @ self._angle_to_flow).tocsc()
            self._lu = splu(laplacian, "MMD_AT_PLUS_A", 0.1, relax=1, options={"SymmetricMode": True})
        except RuntimeError:
            raise InputError("network: its reactances cancel out round a loop, so the flows are not defined") from None
        self._rows: OrderedDict[int, Floats] = OrderedDict()
        self._steps: tuple[np.ndarray, ...] = ()

    def compile(self) -> None:
        """From now on, find flows by compiled code, for which the factors are written as steps of substitution."""
        lu, identity = self._lu, sparse.eye_array(len(self._free))
        lower, upper, pivots = sparse.csr_array(lu.L), sparse.csr_array(lu.U), sparse.diags_array(1 / lu.U.diagonal())
        backward = sparse.csr_array(pivots @ (identity - sparse.triu(upper, 1)))[::-1]
        to_flow = self._angle_to_flow[:, np.argsort(lu.perm_c)]
        steps = sparse.vstack([identity - sparse.tril(lower, -1), backward, to_flow], "csr")
        # Unsigned positions spare the compiled code its check for negative ones.
        starts, positions = steps.indptr.astype(np.uint32), steps.indices.astype(np.uint32)
        self._steps = self._free[np.argsort(lu.perm_r)], starts, positions, steps.data

    def flows(self, injection: Floats) -> Floats:
        """From (case, bus) injections to (case, branch) flows."""
        if self._steps:
            from pgm.solver.subproblem import substitution

            return substitution.flows(np.ascontiguousarray(injection), *self._steps)
        return np.asarray(self._angle_to_flow @ self._lu.solve(injection[:, self._free].T)).T

    def new_rows(self, branches: Ints) -> Floats:
        """`rows`, without keeping them."""
        rows = np.zeros((len(branches), self.grid.buses))
        rows[:, self._free] = self._lu.solve(self._angle_to_flow[branches].toarray().T).T
        return rows

    def rows(self, branches: Ints) -> Floats:
        """(branch, bus): the power transfer distribution factors."""
        wanted, known = branches.tolist(), self._rows
        if new := sorted(set(wanted) - known.keys()):
            known.update((branch, row.copy()) for branch, row in zip(new, self.new_rows(np.array(new)), strict=True))
        rows = np.array([known[branch] for branch in wanted]).reshape(len(wanted), self.grid.buses)
        for branch in wanted:
            known.move_to_end(branch)
        while len(known) * self.grid.buses > CACHED_NUMBERS:
            known.popitem(last=False)
        return rows


class Update:
    """The intact grid without the `removed` branches, whose loss must leave its islands whole.

    Each removed branch stays in, and a transfer between its ends is set so that it carries just that transfer. The
    rest of the grid then sees no flow on it. That is Woodbury's identity.
    """

    def __init__(self, intact: Factors, removed: Ints) -> None:
        self.grid, self.intact, self.removed = intact.grid, intact, removed
        self._own = intact.rows(removed)
        transfers = transfer_flows(self.grid, self._own, removed)
        bypass = np.eye(len(removed)) - transfers[:, removed]
        sizes = np.linalg.svd(bypass, compute_uv=False)
        self.is_accurate = bool(sizes.min(initial=1.0) * WORST_CONDITION > sizes.max(initial=1.0))
        self.shifts: Floats = np.asarray(np.linalg.solve(bypass, transfers) if self.is_accurate else transfers, float)
        """(removed, branch): the flow that each branch takes on, for each MW that a removed one would have carried."""

    def flows(self, injection: Floats) -> Floats:
        flows = self.intact.flows(injection)
        if len(self.removed):
            flows += np.dot(flows.take(self.removed, axis=1), self.shifts)
        return flows

    def rows(self, branches: Ints) -> Floats:
        return np.asarray(self.intact.rows(branches) + np.dot(self.shifts[:, branches].T, self._own))


def across(grid: Branches, rows: Floats, branches: Ints | slice = slice(None)) -> Floats:
    """From (row, bus) distribution factors to (row, branch): the flow for one MW sent between each branch's ends."""
    return rows[:, grid.start[branches]] - rows[:, grid.end[branches]]


def transfer_flows(grid: Branches, rows: Floats, branches: Ints) -> Floats:
    """(given, branch): the flows for one MW sent between the ends of each given branch, from that one's own `rows`.

    The grid is reciprocal: one MW across a moves the angle across b as far as one MW across b moves that across a.
    """
    return across(grid, rows) * grid.susceptance / grid.susceptance[branches, None]
