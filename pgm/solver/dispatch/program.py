"""The dispatch LP of one topology, kept alive and solved again from its last basis."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import highspy
import numpy as np
from scipy import sparse

from pgm.errors import PgmError
from pgm.solver.arrays import Floats, Ints
from pgm.solver.dispatch.system import System
from pgm.solver.dispatch.topology import Topology
from pgm.solver.highs import INFEASIBLE, OPTIMAL, add_rows, new_highs

OVERLOAD_MW = 1e-6
# Limits and slack buses join a few at a time, because relieving the worst relieves most of the others.
BATCH = 12


class Conditions(NamedTuple):
    """Everything that differs between two solves. Arrays lead with the blocks."""

    hours: Floats
    lower: Floats
    upper: Floats
    price: Floats
    load: Floats
    rating: Floats
    inflow: Floats


class Margins(Protocol):
    """Room to leave on the branches."""

    @property
    def reach(self) -> Floats:
        """By branch: no less than its margin in any block and direction."""

    def __call__(self, blocks: Ints, branches: Ints) -> Floats:
        """(2, n): the margins against backward and against forward flow."""


@dataclass(frozen=True)
class Dispatch:
    output: Floats
    slack: Floats
    """(block, bus): load shed if positive, surplus dumped if negative."""
    flow: Floats
    price: Floats
    island_price: Floats
    branch_price: Floats
    cost: float


class Program:
    """Flows are sums of sensitivities, and a limit becomes a row only once it has been broken.

    In the same way a bus gets its two slack columns only once its price passes the value of lost load. Both ends
    of a limited branch always have them, so any flow can be steered to zero and the LP stays feasible.
    """

    def __init__(self, system: System, topology: Topology, hours: Floats) -> None:
        self.system, self.topology = system, topology
        self.blocks = len(hours)
        self._injection = system.columns.injection
        self._size = self.blocks * self._injection.shape[1]
        self._limits: Ints = np.empty((2, 0), np.int64)  # block and branch
        self._slacks: Ints = np.empty((2, 0), np.int64)  # block and bus
        self._costs: Floats = np.empty(0)
        self._highs = new_highs(presolve="off")
        self._highs.addVars(self._size, np.zeros(self._size), np.zeros(self._size))
        balance = sparse.kron(sparse.eye_array(self.blocks), topology.members @ self._injection)
        add_rows(self._highs, 0.0, sparse.vstack([balance, self._storage_rows(hours)]), 0.0)
        self._first_limit = self._highs.getNumRow()
        self._add_slacks(np.repeat(np.arange(self.blocks), topology.islands), np.tile(topology.references, self.blocks))

    def solve(
        self, given: Conditions, extra_load: Floats | float = 0.0, margins: Margins | None = None
    ) -> Dispatch | None:
        """The cheapest dispatch, with `extra_load` spread over each (block, island). None if no flow fits the limits."""
        topology, lost_load = self.topology, self.system.value_of_lost_load
        self._highs.changeColsBounds(self._size, np.arange(self._size), given.lower.ravel(), given.upper.ravel())
        idle_flow = topology.loop_flow - topology.flows(given.load)
        balance = np.concatenate([((topology.members @ given.load.T).T + extra_load).ravel(), given.inflow.ravel()])
        while True:
            rating = given.rating[tuple(self._limits)]
            room = rating - margins(*self._limits) if margins else np.array([rating, rating])
            if (room.sum(axis=0) < 0).any():
                return None
            idle = idle_flow[tuple(self._limits)]
            lower, upper = np.concatenate([balance, -room[0] - idle]), np.concatenate([balance, room[1] - idle])
            self._highs.changeRowsBounds(len(lower), np.arange(len(lower)), lower, upper)
            self._set_costs(given)
            if not self._run():
                return None
            dispatch = self._read(given, idle_flow)
            beyond = np.abs(dispatch.price) - lost_load * (1 + 1e-9)
            if self._add_slacks(*_worst(beyond, self._slacks)):
                continue
            if not self._add_limits(*_worst(self._overload(dispatch.flow, given.rating, margins), self._limits)):
                return dispatch

    def _overload(self, flow: Floats, rating: Floats, margins: Margins | None) -> Floats:
        excess = np.abs(flow) - rating
        if margins:
            near = excess + margins.reach > 0
            near[tuple(self._limits)] = False
            blocks, branches = np.nonzero(near)
            backward, forward = margins(blocks, branches)
            excess[near] = np.maximum(backward - flow[near], forward + flow[near]) - rating[near]
        return excess - OVERLOAD_MW

    def _set_costs(self, given: Conditions) -> None:
        weight = given.hours / given.hours.max()
        slack = np.repeat(weight[self._slacks[0]] * self.system.value_of_lost_load, 2)
        costs = np.concatenate([(given.price * weight[:, None]).ravel(), slack])
        if not np.array_equal(costs, self._costs):
            self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
            self._costs = costs

    def _run(self) -> bool:
        self._highs.run()
        if self._highs.getModelStatus() != OPTIMAL:
            # A warm start now and then loses its way.
            cold = new_highs()
            cold.passModel(self._highs.getLp())
            cold.run()
            cold.setOptionValue("presolve", "off")
            self._highs = cold
        status = self._highs.getModelStatus()
        if status not in (OPTIMAL, INFEASIBLE, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            raise PgmError(f"HiGHS could not solve a dispatch ({status.name}). Look for extreme prices or reactances.")
        return bool(status == OPTIMAL)

    def _read(self, given: Conditions, idle_flow: Floats) -> Dispatch:
        topology, solution = self.topology, self._highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        longest = given.hours.max()
        per_mwh = (longest / given.hours)[:, None]
        output = values[: self._size].reshape(self.blocks, -1)
        slack, branch_price = np.zeros_like(given.load), np.zeros_like(idle_flow)
        slack[tuple(self._slacks)] = values[self._size :: 2] - values[self._size + 1 :: 2]
        branch_price[tuple(self._limits)] = duals[self._first_limit :]
        branch_price *= per_mwh
        island_price = duals[: self.blocks * topology.islands].reshape(self.blocks, -1) * per_mwh
        return Dispatch(
            output=output,
            slack=slack,
            flow=idle_flow + topology.flows((self._injection @ output.T).T + slack),
            price=island_price[:, topology.island] + topology.nodal(branch_price),
            island_price=island_price,
            branch_price=branch_price,
            cost=float(values @ self._costs * longest),
        )

    def _add_limits(self, blocks: Ints, branches: Ints) -> bool:
        if not len(blocks):
            return False
        wires, width = self.system.wires, self._injection.shape[1]
        self._add_slacks(np.tile(blocks, 2), np.concatenate([wires.start[branches], wires.end[branches]]))
        sensitivity = self.topology.sensitivity(branches)
        columns = (blocks[:, None] * width + np.arange(width)).ravel()
        starts = np.arange(len(blocks) + 1) * width
        on_output = sparse.csr_array(
            ((sensitivity @ self._injection).ravel(), columns, starts), (len(blocks), self._size)
        )
        on_slack = sensitivity[:, self._slacks[1]] * (blocks[:, None] == self._slacks[0])
        add_rows(self._highs, -np.inf, sparse.hstack([on_output, sparse.csr_array(np.kron(on_slack, [1, -1]))]), np.inf)
        self._limits = np.hstack([self._limits, [blocks, branches]])
        return True

    def _add_slacks(self, blocks: Ints, buses: Ints) -> bool:
        if not len(blocks):
            return False
        count = self.system.wires.buses
        blocks, buses = np.divmod(
            np.setdiff1d(blocks * count + buses, self._slacks[0] * count + self._slacks[1]), count
        )
        rows = blocks * self.topology.islands + self.topology.island[buses]
        in_balance = sparse.csc_array(
            (np.ones(len(rows)), (rows, np.arange(len(rows)))), (self._first_limit, len(rows))
        )
        branches, position = np.unique(self._limits[1], return_inverse=True)
        in_limits = self.topology.sensitivity(branches)[:, buses][position] * (self._limits[0][:, None] == blocks)
        new = sparse.kron(sparse.vstack([in_balance, sparse.csc_array(in_limits)]), [[1.0, -1.0]], format="csc")
        zeros = np.zeros(2 * len(rows))
        self._highs.addCols(len(zeros), zeros, zeros, zeros + np.inf, new.nnz, new.indptr, new.indices, new.data)
        self._slacks = np.hstack([self._slacks, [blocks, buses]])
        return True

    def _storage_rows(self, hours: Floats) -> sparse.csr_array:
        """What leaves each storage in each block, in MW, which must equal its inflow. The last block leads to the first."""
        columns, width = self.system.columns, self._injection.shape[1]
        out_efficiency, in_efficiency, kept = columns.storage_efficiency
        block = np.arange(self.blocks)[:, None]
        discharge, charge, level, spill = np.arange(width)[columns.storage].reshape(4, 1, -1) + block * width
        row = block * len(kept) + np.arange(len(kept))
        terms = [
            (discharge, 1 / out_efficiency),
            (charge, -in_efficiency),
            (spill, 1.0),
            (level, 1 / hours[:, None]),
            (np.roll(level, 1, axis=0), -(kept ** hours[:, None]) / hours[:, None]),
        ]
        rows, cols, values = np.hstack([np.reshape(np.broadcast_arrays(row, *term), (3, -1)) for term in terms])
        return sparse.csr_array((values, (rows.astype(int), cols.astype(int))), (row.size, self._size))


def _worst(excess: Floats, known: Ints) -> tuple[Ints, Ints]:
    """The positions of the largest positive entries of each block, apart from those already `known`."""
    excess[tuple(known)] = 0.0
    if excess.shape[1] > BATCH and (excess > 0).any():
        excess = np.where(excess >= np.partition(excess, -BATCH)[:, -BATCH, None], excess, 0.0)
    blocks, positions = np.nonzero(excess > 0)
    return blocks, positions
