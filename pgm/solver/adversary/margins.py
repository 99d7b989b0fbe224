"""The room that a rule of dispatch leaves on a branch for the deviations."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.arrays import largest_sum
from pgm.solver.recent import recent
from pgm.solver.subproblem.topology import Limits, Topology

# The limits whose sensitivities are held at one time.
AT_ONCE = 1000
# Sizes are rounded up to this many steps of the largest, so that those in the same proportions share a table.
STEPS = 2.0**34
TABLES_A_TOPOLOGY = 64


class FlowMargins:
    """The most that `count` deviations of these (block, deviation) sizes add to the flow on a branch.

    Periods mostly differ by a factor on all loads, and so do their margins.
    """

    def __init__(self, topology: Topology, buses: Ints, sizes: Floats, two_way: Flags, count: int) -> None:
        self._topology, self.bound = topology, topology.margin_bound(count)
        self._step = sizes.max(initial=0.0) / STEPS or 1.0
        steps = np.rint(sizes / self._step) + (sizes > 0)
        made = partial(_table_of, buses, steps, two_way, count)
        self._table: MarginTable = recent(topology.margin_tables, (count, steps.tobytes()), made, TABLES_A_TOPOLOGY)

    def __call__(self, limits: Limits) -> Floats:
        return np.asarray(self._step * self._table.of(self._topology, limits))


class MarginTable:
    """The margins of the limits that have been asked for. `measure` works out those of new ones."""

    def __init__(self, measure: Callable[[Topology, Limits], Floats], blocks: int) -> None:
        self._measure, self._blocks = measure, blocks
        self._keys, self._known = np.empty(0, np.int64), np.empty((2, 0))

    def of(self, topology: Topology, limits: Limits) -> Floats:
        keys = limits.keys(self._blocks)
        places = self._keys.searchsorted(keys)
        if len(new := np.flatnonzero(np.append(self._keys, -1)[places] != keys)):
            pieces = [
                self._measure(topology, limits.only(new[at : at + AT_ONCE])) for at in range(0, len(new), AT_ONCE)
            ]
            order = np.argsort(every := np.append(self._keys, keys[new]))
            self._keys, self._known = every[order], np.hstack([self._known, *pieces])[:, order]
            places = self._keys.searchsorted(keys)
        return self._known[:, places]


def margins_of(change: Floats, two_way: Flags, count: int) -> Floats:
    """(2, row): the most that `count` deviations take each row down and up, given the (row, deviation) changes."""
    if two_way.all():
        return np.tile(largest_sum(np.abs(change), count), (2, 1))
    return largest_sum(np.where(two_way, np.abs(change), np.maximum([-change, change], 0.0)), count)


def _table_of(buses: Ints, sizes: Floats, two_way: Flags, count: int) -> MarginTable:
    moving = sizes.any(axis=0)
    buses, injected, two_way = buses[moving], -sizes[:, moving], two_way[moving]

    def measure(topology: Topology, limits: Limits) -> Floats:
        return margins_of(topology.sensitivity(limits)[:, buses] * injected[limits.block], two_way, count)

    return MarginTable(measure, len(sizes))
