"""How injections become flows when some lines are open."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pgm.arrays import Floats, Ints
from pgm.errors import InputError
from pgm.solver.arrays import largest_sums
from pgm.solver.options import DispatchOptions
from pgm.solver.subproblem.system import Branches


class Topology:
    """The islands and the power transfer distribution factors of a network with `open_lines` out.

    An island's imbalance is spread over its buses in proportion to their swing. Deviations then move flows only
    by how far they differ from that spread, which keeps the margins of the proof small.
    """

    def __init__(
        self,
        grid: Branches,
        options: DispatchOptions,
        open_lines: tuple[int, ...] = (),
        intact: "Topology | None" = None,
    ) -> None:
        """Given the `intact` network, `margin_bound` comes from that one's, which is looser but far quicker."""
        self.grid, self._intact, self._steps = grid, intact, options.margin_steps
        self.closed = ~np.isin(grid.line, open_lines)
        branches = np.flatnonzero(self.closed)
        ends = (np.tile(branches, 2), np.concatenate([grid.start[branches], grid.end[branches]]))
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(branches)), ends), (len(grid.line), grid.buses))
        self.islands, self.island = connected_components(abs(incidence).T @ abs(incidence), directed=False)
        self.references = np.unique(self.island, return_index=True)[1]
        self._free = np.setdiff1d(np.arange(grid.buses), self.references)
        self.members = sparse.csr_array((np.ones(grid.buses), (self.island, np.arange(grid.buses))))
        swing = np.bincount(*grid.swings, minlength=grid.buses)
        weight = np.where((self.members @ swing)[self.island] > 0, swing, 1.0)
        self._spread = weight / (self.members @ weight)[self.island]

        self._angle_to_flow = (sparse.diags_array(grid.susceptance) @ incidence[:, self._free]).tocsr()
        self._flow_to_angle = self._angle_to_flow.T.tocsr()
        try:
            # The matrix is symmetric, and an order made for that gives sparser factors.
            laplacian = (incidence[:, self._free].T @ self._angle_to_flow).tocsc()
            self._factors = splu(laplacian, "MMD_AT_PLUS_A", 0.1, relax=1, options={"SymmetricMode": True})
        except RuntimeError:
            raise InputError("network: its reactances cancel out round a loop, so the flows are not defined") from None
        self._dense: Floats | None = None
        if grid.buses <= options.dense_buses:
            self._dense = self.flows(np.eye(grid.buses)).T.copy()
        self._rows: dict[int, Floats] = {}
        shifted = np.where(self.closed, grid.susceptance * grid.shift, 0.0)
        self.loop_flow: Floats = self.flows((incidence.T @ shifted)[None])[0] - shifted

    def by_island(self, values: Floats) -> Floats:
        """Sums (case, bus) to (case, island)."""
        return values.sum(axis=1, keepdims=True) if self.islands == 1 else np.asarray(self.members @ values.T).T

    def flows(self, injection: Floats) -> Floats:
        """(case, bus) injections to (case, branch) flows, without the loop flow of phase shifters."""
        if self._dense is not None:
            return injection @ self._dense.T
        balanced = injection - self.by_island(injection)[:, self.island] * self._spread
        return np.asarray(self._angle_to_flow @ self._factors.solve(balanced[:, self._free].T)).T

    def nodal(self, branch_prices: Floats) -> Floats:
        """The transpose of `flows`: what (case, branch) prices add to the price at each bus."""
        if self._dense is not None:
            return branch_prices @ self._dense
        prices = np.zeros((len(branch_prices), self.grid.buses))
        prices[:, self._free] = self._factors.solve(self._flow_to_angle @ branch_prices.T).T
        return np.asarray(prices - self.by_island(prices * self._spread)[:, self.island])

    def sensitivity(self, branches: Ints) -> Floats:
        """(branch, bus): the flow for one MW injected."""
        if self._dense is not None:
            return self._dense[branches]
        if new := sorted(set(branches.tolist()) - self._rows.keys()):
            picks = np.zeros((len(new), len(self.closed)))
            picks[np.arange(len(new)), new] = 1.0
            self._rows.update(zip(new, self.nodal(picks).copy(), strict=True))
        return np.array([self._rows[branch] for branch in branches.tolist()]).reshape(len(branches), self.grid.buses)

    def margin_bound(self, count: int) -> Floats:
        """By branch: a flow that `count` deviations cannot exceed in any period."""
        if self._intact:
            intact = self._intact.margin_bound(count)
            return (intact + intact[~self.closed] @ self._outage_factors) * self.closed
        sums, total = self._largest_flows
        return sums[:, count] if count <= self._steps else np.minimum(total, sums[:, -1] * count / self._steps)

    @cached_property
    def _outage_factors(self) -> Floats:
        """(open branch, branch): the size of the line outage distribution factors.

        Flows here are the intact ones, plus those from sending each open branch's own flow from its start to its end.
        That holds across a split too, since each island spreads its imbalance as the intact network did.
        """
        opened = np.flatnonzero(~self.closed)
        injection = np.zeros((len(opened), self.grid.buses))
        injection[np.arange(len(opened)), self.grid.start[opened]] += 1.0
        injection[np.arange(len(opened)), self.grid.end[opened]] -= 1.0
        return np.abs(self.flows(injection))

    @cached_property
    def _largest_flows(self) -> tuple[Floats, Floats]:
        """By branch: the sums of the 0, 1, 2, ... largest flows that a deviation can cause, and the sum of all."""
        buses, sizes = self.grid.swings
        largest, total = np.zeros((len(self.closed), self._steps)), np.zeros(len(self.closed))
        # In batches, because the whole matrix takes 100 MB on a national grid.
        for batch in np.array_split(np.arange(len(buses)), len(buses) // 256 + 1):
            injection = np.zeros((len(batch), self.grid.buses))
            injection[np.arange(len(batch)), buses[batch]] = sizes[batch]
            moved = np.abs(self.flows(injection)).T
            total += moved.sum(axis=1)
            largest = np.partition(np.hstack([largest, moved]), -self._steps)[:, -self._steps :]
        return largest_sums(largest, self._steps), total
