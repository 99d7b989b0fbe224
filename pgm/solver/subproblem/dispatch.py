"""The dispatch LP of one topology, kept alive and solved again from its last basis."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.errors import PgmError
from pgm.solver import tolerances
from pgm.solver.dense_lp import DenseLp
from pgm.solver.lp import Entries, LinearProgramme
from pgm.solver.options import DispatchOptions
from pgm.solver.subproblem.system import Matrices, System
from pgm.solver.subproblem.topology import NO_LIMITS, Limits, Topology

Places = tuple[Ints, Ints]
"""Blocks, and a branch, a bus or a stock in each."""
NOWHERE: Places = np.empty(0, np.int64), np.empty(0, np.int64)


class Conditions(NamedTuple):
    """Everything that differs between two solves. Arrays lead with the blocks."""

    hours: Floats
    lower: Floats
    upper: Floats
    price: Floats
    load: Floats
    rating: Floats
    fixed_cost: float


class Margins(Protocol):
    """Room to leave on the branches."""

    @property
    def bound(self) -> Floats:
        """By branch: no less than its margin in any block and direction."""

    def __call__(self, limits: Limits) -> Floats:
        """(2, limit): the margins against backward and against forward flow."""


class Prices(NamedTuple):
    """The duals that the dual objective depends on, per MWh."""

    bus: Floats
    """(block, bus)"""
    stock: Floats
    """(block, stock)"""


@dataclass(frozen=True)
class Dispatch:
    """An optimal solution. Arrays lead with the blocks."""

    output: Floats
    slack: Floats
    """By bus: load shed if positive, and surplus dumped if negative."""
    shortfall: Floats
    """By stock: the MW that it lacks, or if negative that it has too much."""
    flow: Floats
    prices: Prices
    island_price: Floats
    limits: Limits
    """Those that the LP held. The dispatch keeps all the others too."""
    limit_price: Floats
    cost: float


class DispatchLp:
    """Flows are sums of sensitivities, and a limit becomes a row only once it has been broken.

    In the same way a bus gets its two slack columns only once its price passes the value of lost load. Both ends
    of a limit's branches always have them, so any flow can be steered to zero and the LP stays feasible. A stock gets
    its two columns for a shortfall likewise. The LP's costs are per hour of the longest block.
    """

    def __init__(
        self, system: System, topology: Topology, matrices: Matrices, options: DispatchOptions, compiled: bool = False
    ) -> None:
        self.system, self.topology, self._matrices, self._batch = system, topology, matrices, options.batch
        self.blocks, self._size = len(matrices.injections), matrices.injection.shape[1]
        self._limits = NO_LIMITS
        self._sensitivity: Floats = np.empty((0, system.branches.buses))
        self._spare, self.latest = options.spare_limits * self.blocks, (NO_LIMITS, np.empty(0))
        self._secure = bool(system.branches.contingency.any())
        self._limit_rows: Ints = np.empty(0, np.int64)
        self._flow_columns: Ints = np.empty(0, np.int64)
        self._slacks = NOWHERE
        self._shed_columns: Ints = np.empty(0, np.int64)  # each is followed by the column that dumps
        self._shortfalls = NOWHERE
        self._shortfall_columns: Ints = np.empty(0, np.int64)  # each is followed by the column of a surplus
        self._costs: Floats = np.empty(0)
        self._frame: tuple[object, Floats] = None, self._costs
        self._longest, self._weights = 1.0, np.ones(self.blocks)
        """The hours of the longest block, and those of each block as a share of that."""
        self._loaded: tuple[Floats | None, int] = None, 0
        """The load for which the rows were last set, and how many limits there were."""
        self._balances = self.blocks * topology.islands
        rows = Entries.of(matrices.first_rows(topology.island))
        is_small = len(rows.starts) <= options.dense_rows
        self._lp = DenseLp() if compiled and is_small else LinearProgramme(presolve="off")
        self._add_columns(self._size + self._balances)
        self._lp.add_rows(0.0, rows, 0.0)
        self._add_slacks(np.repeat(np.arange(self.blocks), topology.islands), np.tile(topology.references, self.blocks))
        self._add_shortfalls(np.full(len(system.stocks), self.blocks - 1), np.arange(len(system.stocks)))

    def solve(
        self, given: Conditions, extra_load: Floats | None = None, margins: Margins | None = None
    ) -> Dispatch | None:
        """The cheapest dispatch, with `extra_load` spread over each (block, island). None if no flow fits."""
        lost_load = self.system.value_of_lost_load * (1 + tolerances.FINEST_GAP)
        while True:
            self._set_rows(given.load)
            if not self._set_columns(given, extra_load, margins):
                return None
            if not self._run():
                # A limit on a level within the period may be out of reach.
                if self._add_shortfalls(*np.nonzero(np.ones((self.blocks, len(self.system.stocks))))):
                    continue
                return None
            dispatch = self._read(given)
            self.latest = dispatch.limits, dispatch.limit_price
            if self._price_shortfalls(dispatch.prices.stock):
                continue
            prices = np.abs(dispatch.prices.bus)
            if prices.max() > lost_load and self._add_slacks(*self._worst(prices - lost_load, self._slacks)):
                continue
            if not self._add_limits(self._broken(dispatch.flow, given.rating, margins)):
                return dispatch

    @property
    def limits(self) -> Limits:
        """Those that it holds as rows."""
        return self._limits

    @property
    def is_cluttered(self) -> bool:
        """It holds so many limits that no longer bind that a new LP would be quicker."""
        extra = len(self._limit_rows) - self._spare
        return extra > 0 and extra > 2 * int(np.count_nonzero(self.latest[1]))

    def expect(self, limits: Limits, prices: Floats) -> None:
        """Begin with those of these limits that had a price, which may have been in another topology."""
        kept = self.topology.monitored(limits.number) & (limits.block < self.blocks) & (prices != 0)
        self.latest = limits, prices
        self._add_limits(self.topology.limits(limits.block[kept], limits.number[kept]))

    def _broken(self, flow: Floats, rating: Floats, margins: Margins | None) -> Limits:
        """The worst of the limits that are broken: as the grid stands, or if there are none, after a loss."""
        topology, held = self.topology, self._limits
        excess = np.abs(flow) - rating
        if margins or excess.max(initial=0.0) > tolerances.ROW:
            known = held.block[held.lost < 0], held.branch[held.lost < 0]
            if margins:
                near = excess + margins.bound > 0
                near[known] = False
                excess[near] = _excess(topology.limits(*np.nonzero(near)), flow, rating, margins)
            if len((worst := self._worst(excess - tolerances.ROW, known))[0]):
                return topology.limits(*worst)
        return self._broken_by_losses(flow, rating, margins) if self._secure else NO_LIMITS

    def _broken_by_losses(self, flow: Floats, rating: Floats, margins: Margins | None) -> Limits:
        """Each branch gets its worst loss, since relieving that relieves most of its others."""
        topology, held = self.topology, self._limits.keys(self.blocks)
        most, worst = np.zeros(flow.shape), np.zeros(flow.shape, np.int64)
        doubt = margins.bound if margins else np.zeros(flow.shape[1])
        for blocks, branches, lost, excess in topology.security.overloads(flow, rating, doubt):
            numbers = topology.numbers(branches, lost)
            new = np.flatnonzero((excess > tolerances.ROW) & ~np.isin(numbers * self.blocks + blocks, held))
            if margins:
                excess[new] = _excess(topology.limits(blocks[new], numbers[new]), flow, rating, margins)
            new = new[np.argsort(excess[new], kind="stable")]
            most[blocks[new], branches[new]], worst[blocks[new], branches[new]] = excess[new], numbers[new]
        blocks, branches = self._worst(most - tolerances.ROW, NOWHERE)
        return topology.limits(blocks, worst[blocks, branches])

    def _worst(self, excess: Floats, known: Places) -> tuple[Ints, ...]:
        """The positions of the largest positive entries of each block, apart from those already `known`."""
        excess[known] = 0.0
        if not excess.size or excess.max() <= 0:
            return NOWHERE
        if excess.shape[1] > self._batch:
            excess = np.where(excess >= np.partition(excess, -self._batch)[:, -self._batch, None], excess, 0.0)
        return np.nonzero(excess > 0)

    def _set_rows(self, load: Floats) -> None:
        limits = self._limits
        if self._loaded[0] is load and self._loaded[1] == len(limits.block):
            return
        rows = self._sensitivity
        drawn = rows @ load[0] if self.blocks == 1 else np.einsum("ij,ij->i", rows, load[limits.block])
        if self.topology.has_loop_flow:
            drawn -= limits.flow(np.broadcast_to(self.topology.loop_flow, (self.blocks, len(self.topology.closed))))
        sides = np.concatenate([self.topology.by_island(load).ravel(), drawn])
        self._lp.set_row_bounds(np.concatenate([np.arange(self._balances), self._limit_rows]), sides, sides)
        self._loaded = load, len(limits.block)

    def _set_columns(self, given: Conditions, extra_load: Floats | None, margins: Margins | None) -> bool:
        """False if the margins leave no room."""
        lower, upper, costs = self._without_outputs(given.hours).copy()
        lower[: self._size], upper[: self._size] = given.lower.ravel(), given.upper.ravel()
        costs[: self._size] = (given.price if self.blocks == 1 else given.price * self._weights[:, None]).ravel()
        if extra_load is not None:
            extras = slice(self._size, self._size + self._balances)
            lower[extras] = upper[extras] = extra_load.ravel()
        rating = self._limits.rating(given.rating)
        backward, forward = margins(self._limits) if margins else (0.0, 0.0)
        lower[self._flow_columns], upper[self._flow_columns] = backward - rating, rating - forward
        self._adjust(lower, upper, costs)
        if margins and (lower > upper + tolerances.ROW).any():
            return False
        self._lp.set_columns(lower, np.maximum(lower, upper), costs)
        self._costs = costs
        return True

    def _without_outputs(self, hours: Floats) -> Floats:
        """The lower bounds, upper bounds and costs of the columns, as far as only the blocks' lengths decide them."""
        if (key := (hours.tobytes(), self._lp.columns)) != self._frame[0]:
            self._longest, frame = float(hours.max()), np.zeros((3, self._lp.columns))
            self._weights, self._frame = hours / self._longest, (key, frame)
            shedding = self._weights[self._slacks[0]] * self.system.value_of_lost_load
            shortfall = self._weights[self._shortfalls[0]] * self.system.stocks.shortfall_price[self._shortfalls[1]]
            for columns, costs in ((self._shed_columns, shedding), (self._shortfall_columns, shortfall)):
                frame[1, columns] = frame[1, columns + 1] = np.inf
                frame[2, columns] = frame[2, columns + 1] = costs
        return self._frame[1]

    def _adjust(self, lower: Floats, upper: Floats, costs: Floats) -> None:
        """A subclass may change the bounds and costs of the columns here, before each solve."""

    def _add_columns(self, count: int, entries: Entries | None = None) -> Ints:
        zeros = np.zeros(count)
        return self._lp.add_columns(zeros, zeros, zeros, entries)

    def _run(self) -> bool:
        if (status := self._lp.solve_surely()) == "unsolved":
            raise PgmError("HiGHS could not solve a dispatch. Look for extreme prices or reactances.")
        return status == "optimal"

    def _read(self, given: Conditions) -> Dispatch:
        topology, (values, duals), limits = self.topology, self._lp.solution(), self._limits
        output, slack = values[: self._size].reshape(self.blocks, -1), np.zeros(given.load.shape)
        slack[self._slacks] = values[self._shed_columns] - values[1:][self._shed_columns]
        limit_price, island_price = duals[self._limit_rows], duals[: self._balances].reshape(self.blocks, -1)
        if self.blocks == 1:
            congestion = limit_price @ self._sensitivity
        else:
            limit_price, island_price = limit_price / self._weights[limits.block], island_price / self._weights[:, None]
            binding, congestion = np.flatnonzero(limit_price), np.zeros(given.load.shape)
            np.add.at(congestion, limits.block[binding], limit_price[binding, None] * self._sensitivity[binding])
        bus_price = topology.at_buses(island_price) + congestion
        shortfall = stock_price = np.zeros((self.blocks, len(self.system.stocks)))
        if shortfall.size:
            stock_price = duals[self._balances :][: shortfall.size].reshape(self.blocks, -1) / self._weights[:, None]
            shortfall[self._shortfalls] = values[self._shortfall_columns] - values[self._shortfall_columns + 1]
        return Dispatch(
            output=output,
            slack=slack,
            shortfall=shortfall,
            flow=topology.loop_flow + topology.flows(self._matrices.inject(output) + slack - given.load),
            prices=Prices(bus_price, stock_price),
            island_price=island_price,
            limits=limits,
            limit_price=limit_price,
            cost=float(values @ self._costs * self._longest + given.fixed_cost),
        )

    def _add_limits(self, limits: Limits) -> bool:
        if not len(blocks := limits.block):
            return False
        grid, width = self.system.branches, self._size // self.blocks
        branches = np.append(limits.branch, np.where(limits.lost < 0, limits.branch, limits.lost))
        self._add_slacks(np.tile(blocks, 4), np.concatenate([grid.start[branches], grid.end[branches]]))
        flows, sensitivity = self._add_columns(len(blocks)), self.topology.sensitivity(limits)
        on_slack = sensitivity[:, self._slacks[1]] * (blocks[:, None] == self._slacks[0])
        shed = np.broadcast_to(self._shed_columns, on_slack.shape)
        columns = np.hstack([blocks[:, None] * width + np.arange(width), shed, shed + 1, flows[:, None]])
        on_output = self._matrices.through(sensitivity, blocks)
        values = np.hstack([on_output, on_slack, -on_slack, -np.ones((len(blocks), 1))])
        self._limit_rows = np.append(self._limit_rows, self._lp.add_rows(0.0, Entries.packed(columns, values), 0.0))
        self._limits, self._sensitivity = self._limits.joined(limits), np.vstack([self._sensitivity, sensitivity])
        self._flow_columns = np.append(self._flow_columns, flows)
        return True

    def _add_slacks(self, blocks: Ints, buses: Ints) -> bool:
        if not len(blocks):
            return False
        count = self.system.branches.buses
        new = np.setdiff1d(blocks * count + buses, self._slacks[0] * count + self._slacks[1])
        blocks, buses = np.divmod(new, count)
        in_limits = self._sensitivity[:, buses] * (self._limits.block[:, None] == blocks)
        balance = blocks * self.topology.islands + self.topology.island[buses]
        rows = np.column_stack([balance, np.tile(self._limit_rows, (len(new), 1))]).repeat(2, axis=0)
        values = np.column_stack([np.ones(len(new)), in_limits.T]).repeat(2, axis=0)
        values[1::2] *= -1
        columns = self._add_columns(len(rows), Entries.packed(rows, values))
        self._slacks = np.append(self._slacks[0], blocks), np.append(self._slacks[1], buses)
        self._shed_columns = np.append(self._shed_columns, columns[::2])
        return True

    def _price_shortfalls(self, stock_price: Floats) -> bool:
        """Add the shortfalls that are cheaper than these prices, and say whether there were any."""
        if not stock_price.size:
            return False
        overpriced = np.abs(stock_price) - self.system.stocks.shortfall_price * (1 + tolerances.FINEST_GAP)
        return self._add_shortfalls(*self._worst(overpriced, self._shortfalls))

    def _add_shortfalls(self, blocks: Ints, stocks: Ints) -> bool:
        count = len(self.system.stocks)
        new = np.setdiff1d(blocks * count + stocks, self._shortfalls[0] * count + self._shortfalls[1])
        if not len(new):
            return False
        entries = Entries.packed(self._balances + new.repeat(2)[:, None], np.tile([-1.0, 1.0], len(new))[:, None])
        self._shortfall_columns = np.append(self._shortfall_columns, self._add_columns(2 * len(new), entries)[::2])
        self._shortfalls = np.append(self._shortfalls[0], new // count), np.append(self._shortfalls[1], new % count)
        return True


def _excess(limits: Limits, flow: Floats, rating: Floats, margins: Margins) -> Floats:
    """By how much each flow passes its limit, with its margin."""
    (backward, forward), own = margins(limits), limits.flow(flow)
    return np.asarray(np.maximum(backward - own, forward + own) - limits.rating(rating))
