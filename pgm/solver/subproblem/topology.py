"""How injections become flows when some lines are open, and the limits on those flows."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pgm.arrays import Floats, Ints
from pgm.solver.arrays import largest_sums
from pgm.solver.options import DispatchOptions
from pgm.solver.subproblem.factors import Factors, Update
from pgm.solver.subproblem.graph import bridges_of, islands_of, rejoining
from pgm.solver.subproblem.security import Nearest, Security
from pgm.solver.subproblem.system import Branches


class Limits(NamedTuple):
    """Limits on flows in one topology. Each is of one block, and holds as the grid stands or after one loss."""

    block: Ints
    number: Ints
    """It stands for the same `branch` and `lost` in every topology. With no loss, it is that of the branch."""
    branch: Ints
    lost: Ints
    """The branch whose loss it is for, or -1."""
    share: Floats
    """The line outage distribution factor: the share of the lost flow that the branch takes on."""
    factor: Floats
    """On the branch's rating."""

    def flow(self, flows: Floats) -> Floats:
        """From the (block, branch) flows before any loss."""
        return flows[self.block, self.branch] + self.share * flows[self.block, self.lost]

    def rating(self, ratings: Floats) -> Floats:
        return ratings[self.block, self.branch] * self.factor

    def keys(self, blocks: int) -> Ints:
        """One number for each, in a period of so many blocks."""
        return self.number * blocks + self.block

    def joined(self, other: "Limits") -> "Limits":
        return Limits(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def without(self, other: "Limits") -> "Limits":
        blocks = max(self.block.max(initial=0), other.block.max(initial=0)) + 1
        return self.only(~np.isin(self.keys(blocks), other.keys(blocks)))

    def only(self, chosen: np.ndarray) -> "Limits":
        return Limits(*(values[chosen] for values in self))


NO_LIMITS = Limits(*np.empty((4, 0), np.int64), *np.empty((2, 0)))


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
        """Given the `intact` network, this one is a low-rank update of it. Its `margin_bound` is then looser."""
        self.grid, self._intact, self._steps = grid, intact, options.margin_steps
        self.margin_tables: dict[object, Any] = {}
        """The adversary keeps its margins here, so that they are forgotten with the topology."""
        self.closed = ~np.isin(grid.line, open_lines)
        self.island = islands_of(grid, self.closed)
        self.references = np.unique(self.island, return_index=True)[1]
        self.islands = len(self.references)
        self.members = sparse.csr_array((np.ones(grid.buses), (self.island, np.arange(grid.buses))))
        swing = np.bincount(*grid.swings, minlength=grid.buses)
        weight = np.where((self.members @ swing)[self.island] > 0, swing, 1.0)
        self._spread = weight / (self.members @ weight)[self.island]

        # An open branch that joins two islands can stay in the factors: between balanced islands it carries nothing.
        opened = np.flatnonzero(~self.closed)
        update = intact and Update(intact._update.intact, opened[~rejoining(grid, opened, self.island)])
        self._is_factorised = not (update and update.is_accurate)
        self._update: Update = (
            update if update and update.is_accurate else Update(Factors(grid, self.closed), opened[:0])
        )
        self._dense: Floats | None = None
        if grid.buses <= options.dense_buses:
            self._dense = self.flows(np.eye(grid.buses)).T.copy()
        shifted = np.where(self.closed, grid.susceptance * grid.shift, 0.0)
        pushed = np.bincount(grid.start, shifted, grid.buses) - np.bincount(grid.end, shifted, grid.buses)
        self.has_loop_flow = bool(shifted.any())
        self.loop_flow: Floats = self.flows(pushed[None] * 1.0)[0] - shifted if self.has_loop_flow else shifted

    @property
    def factors(self) -> Factors:
        return self._update.intact

    def by_island(self, values: Floats) -> Floats:
        """Sums (case, bus) to (case, island)."""
        if self.islands == 1:
            return np.asarray(values.sum(axis=1, keepdims=True))
        if len(values) == 1:
            return np.bincount(self.island, values[0], self.islands).astype(float).reshape(1, -1)
        return np.asarray(self.members @ values.T).T

    def at_buses(self, values: Floats) -> Floats:
        """From (case, island) to (case, bus). With one island it stays a single column, which broadcasts."""
        return values if self.islands == 1 else values[:, self.island]

    def flows(self, injection: Floats) -> Floats:
        """(case, bus) injections to (case, branch) flows, without the loop flow of phase shifters."""
        if self._dense is not None:
            return injection @ self._dense.T
        return self._update.flows(injection - self.at_buses(self.by_island(injection)) * self._spread) * self.closed

    def transfers(self, branches: Ints) -> Floats:
        """(given, branch): the flows for one MW sent from the start to the end of each given branch."""
        if self._dense is not None:
            return (self._dense[:, self.grid.start[branches]] - self._dense[:, self.grid.end[branches]]).T
        injection = np.zeros((len(branches), self.grid.buses))
        injection[np.arange(len(branches)), self.grid.start[branches]] += 1.0
        injection[np.arange(len(branches)), self.grid.end[branches]] -= 1.0
        return self.flows(injection)

    def limits(self, blocks: Ints, numbers: Ints) -> Limits:
        """They must all be `monitored` here."""
        lost, branch = np.divmod(numbers, max(len(self.closed), 1))
        lost, share, factor = lost - 1, np.zeros(len(numbers)), np.ones(len(numbers))
        if len(after := np.flatnonzero(lost >= 0)):
            rows, each, own = self._rows(branch[after]), np.arange(len(after)), lost[after]
            share[after] = (rows[each, self.grid.start[own]] - rows[each, self.grid.end[own]]) / self.security.bypass[
                own
            ]
            factor[after] = self.grid.emergency[branch[after]]
        return Limits(blocks, numbers, branch, lost, share, factor)

    def numbers(self, branches: Ints, lost: Ints) -> Ints:
        return branches + (lost + 1) * len(self.closed)

    def monitored(self, numbers: Ints) -> np.ndarray:
        """Which of another topology's limits are limits here too."""
        lost, branch = np.divmod(numbers, max(len(self.closed), 1))
        if not self.grid.contingency.any():
            return self.closed[branch]
        return np.asarray(self.closed[branch] & np.append(True, self.security.possible)[lost])

    def sensitivity(self, limits: Limits) -> Floats:
        """(limit, bus): the flow for one MW injected."""
        rows = self._rows(limits.branch)
        if len(after := np.flatnonzero(limits.lost >= 0)):
            rows[after] += limits.share[after, None] * self._rows(limits.lost[after])
        return rows

    @cached_property
    def bridges(self) -> Ints:
        return bridges_of(self.grid, self.closed, self.references)

    @cached_property
    def security(self) -> Security:
        possible = self.grid.contingency & self.closed
        possible[self.bridges] = False
        if self._intact and not self._is_factorised:
            return Security(self._update, self._intact._nearest, self.closed, possible)
        return Security(self._update, self._nearest, self.closed, possible)

    @cached_property
    def _nearest(self) -> Nearest:
        """A bridge stays one whatever else opens, so these losses are all that any update can have."""
        listed = np.flatnonzero(self.grid.contingency & self.closed)
        return Nearest(self._update.intact, np.setdiff1d(listed, self.bridges))

    def _rows(self, branches: Ints) -> Floats:
        if self._dense is not None:
            return self._dense[branches]
        rows = self._update.rows(branches)
        return rows - self.at_buses(self.by_island(rows * self._spread))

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
        return np.abs(self.transfers(np.flatnonzero(~self.closed)))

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
