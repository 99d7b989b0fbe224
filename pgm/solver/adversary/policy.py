"""An upper bound on a case: a way to dispatch every choice of deviations, and what it costs at worst.

Two dispatches are solved, at the highest and the lowest total load that the deviations can make, each leaving
room on every branch for the most that they can move its flow. Any realisation is then met by interpolating the
two, in each block and island. A loss of capacity is met like more load at its bus, less the fuel it saves.
"""

from dataclasses import dataclass

import numpy as np

from pgm.solver.arrays import Flags, Floats, Ints, add_at, largest_sum, largest_sums
from pgm.solver.dispatch.case import Case, Chosen
from pgm.solver.dispatch.program import Conditions, Dispatch, Program
from pgm.solver.dispatch.topology import Topology


class Room:
    """The most that `count` deviations of these (block, deviation) sizes add to the flow on a branch."""

    def __init__(self, topology: Topology, buses: Ints, sizes: Floats, two_way: Flags, count: int) -> None:
        self._topology, self._count = topology, count
        moving = sizes.any(axis=0)
        self._buses, self._sizes, self._two_way = buses[moving], sizes[:, moving], two_way[moving]
        self._known = np.full((2, len(sizes), len(topology.closed)), np.nan)
        self.reach = topology.reach(count)

    def __call__(self, blocks: Ints, branches: Ints) -> Floats:
        new = np.isnan(self._known[0, blocks, branches])
        if new.any():
            block, branch = blocks[new], branches[new]
            backward = self._topology.sensitivity(branch)[:, self._buses] * self._sizes[block]
            if self._two_way.all():
                self._known[:, block, branch] = largest_sum(np.abs(backward), self._count)
            else:
                moved = np.where(self._two_way, np.abs(backward), np.maximum([backward, -backward], 0.0))
                self._known[:, block, branch] = largest_sum(moved, self._count)
        return self._known[:, blocks, branches]


@dataclass(frozen=True)
class Bound:
    costs: Floats
    """No realisation with 0, 1, ... more deviations costs more."""
    price: Floats | None
    """Where the policy is strained, which hints at a bad realisation."""
    blame: Floats
    """By deviation: how much deciding it may tighten the bound."""


class Policy:
    def __init__(self, case: Case) -> None:
        self.case, deviations = case, case.system.deviations
        self.two_way = np.arange(len(deviations.bus)) < deviations.demands
        self.lost = case.nominal.upper - case.reduced[1]
        sizes = np.zeros((len(case.period.hours), len(deviations.bus) + 1))
        sizes[:, : deviations.demands] = np.abs(case.period.load_swing)
        add_at(sizes, deviations.loss, self.lost)
        self.sizes = sizes[:, :-1]
        self.dearer = self._by_deviation(deviations.rise, case.period.price_rise * case.nominal.upper)
        self.possible: Flags = self.sizes.any(axis=0) | (self.dearer > 0)
        # Less capacity and dearer offers never help, unless a minimum output falls with them.
        relieved = self._by_deviation(deviations.loss, case.nominal.lower - case.reduced[0]) > 0
        self.harmful: Flags = ~self.two_way & ~relieved

    def shedding(self, cost: float, most: int) -> Floats:
        """A bound that needs no solve: keep the nominal dispatch, and shed or dump every deviation where it falls."""
        lost_load = self.case.system.value_of_lost_load + max(-self.case.period.price.min(initial=0.0), 0.0)
        return cost + largest_sums(self.case.period.hours @ self.sizes * lost_load + self.dearer, most)

    def bound(self, chosen: Chosen, free: Flags, count: int) -> Bound:
        """Bound `chosen` with up to `count` of the `free` deviations."""
        case, buses = self.case, self.case.system.deviations.bus
        program, given = case.program("high", Program), case.conditions(chosen)
        topology, sizes = program.topology, self.sizes * free
        room = Room(topology, buses, sizes, self.two_way, count)
        rise, fall = np.zeros((2, len(sizes), topology.islands))
        for island in np.unique(topology.island[buses[free]]):
            local = sizes * (topology.island[buses] == island)
            rise[:, island], fall[:, island] = largest_sum(np.array([local, local * self.two_way]), count)

        unbounded = np.full(count + 1, np.inf)
        high = program.solve(given, rise, room)
        if high is None:
            return Bound(unbounded, None, given.hours @ sizes + free)
        blame = self._blame(topology, high, sizes)
        low = case.program("low", Program).solve(self._tied(given, topology, high), -fall, room)
        if low is None:
            return Bound(unbounded, high.price, blame)

        slope = self._difference(given, topology, high, low) / np.maximum(rise + fall, 1e-9) * (rise + fall > 0)
        gain = self._gains(given, slope[:, topology.island], np.maximum(high.output, low.output)) * free
        costs = high.cost + case.fixed_cost - given.hours @ (slope * rise).sum(axis=1) + largest_sums(gain, count)
        if low.cost > high.cost:
            return Bound(costs, low.price, self._blame(topology, low, sizes) + gain)
        return Bound(costs, high.price, blame + gain)

    def _tied(self, given: Conditions, topology: Topology, high: Dispatch) -> Conditions:
        """Hold what joins blocks or islands at one schedule, so that each of them can interpolate on its own."""
        columns = self.case.system.columns
        tied = np.not_equal(*topology.island[columns.buses])
        tied[columns.storage] = True
        if not tied.any():
            return given
        return given._replace(
            lower=np.where(tied, high.output, given.lower), upper=np.where(tied, high.output, given.upper)
        )

    def _difference(self, given: Conditions, topology: Topology, high: Dispatch, low: Dispatch) -> Floats:
        """(block, island): how much more an hour of `high` costs than of `low`."""
        system = self.case.system
        by_bus = system.value_of_lost_load * (np.abs(high.slack) - np.abs(low.slack))
        add_at(by_bus, system.columns.buses[0], given.price * (high.output - low.output))
        return topology.by_island(by_bus)

    def _gains(self, given: Conditions, slope: Floats, output: Floats) -> Floats:
        """What each deviation adds to the policy's cost, where load costs `slope` and no column exceeds `output`."""
        case, deviations = self.case, self.case.system.deviations
        gain = np.zeros(len(deviations.bus))
        gain[self.two_way] = np.abs(given.hours @ (case.period.load_swing * slope[:, deviations.bus[self.two_way]]))
        if not self.two_way.all():
            replaced = np.clip(output - case.reduced[1], 0.0, self.lost)
            dearer_by = np.maximum(slope[:, case.system.columns.buses[0]] - given.price, 0.0)
            gain += self._by_deviation(deviations.loss, replaced * dearer_by)
            gain += self._by_deviation(deviations.rise, case.period.price_rise * np.maximum(output, 0.0))
        return gain

    def _blame(self, topology: Topology, dispatch: Dispatch, sizes: Floats) -> Floats:
        buses = self.case.system.deviations.bus
        binding = np.flatnonzero(dispatch.branch_price.any(axis=0))
        strain = np.abs(dispatch.branch_price[:, binding]) @ np.abs(topology.sensitivity(binding)[:, buses])
        strain += np.abs(dispatch.island_price[:, topology.island[buses]])
        return np.asarray(self.case.period.hours @ (sizes * strain))

    def _by_deviation(self, owner: Ints, hourly: Floats) -> Floats:
        return np.bincount(owner, self.case.period.hours @ hourly, len(self.two_way) + 1)[:-1].astype(float)
