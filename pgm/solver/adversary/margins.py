"""The room that a rule of dispatch leaves on a branch for the deviations."""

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
        made = partial(_Table, buses, steps, two_way, count)
        self._table: _Table = recent(topology.margin_tables, (count, steps.tobytes()), made, TABLES_A_TOPOLOGY)

    def __call__(self, limits: Limits) -> Floats:
        return np.asarray(self._step * self._table.of(self._topology, limits))


class _Table:
    """The margins of the limits that have been asked for."""

    def __init__(self, buses: Ints, sizes: Floats, two_way: Flags, count: int) -> None:
        moving = sizes.any(axis=0)
        self._buses, self._sizes, self._two_way, self._count = buses[moving], sizes[:, moving], two_way[moving], count
        self._keys, self._known = np.empty(0, np.int64), np.empty((2, 0))

    def of(self, topology: Topology, limits: Limits) -> Floats:
        keys = limits.number * len(self._sizes) + limits.block
        places = self._keys.searchsorted(keys)
        if len(new := np.flatnonzero(np.append(self._keys, -1)[places] != keys)):
            pieces = [
                self._margins(topology, limits.only(new[at : at + AT_ONCE])) for at in range(0, len(new), AT_ONCE)
            ]
            order = np.argsort(every := np.append(self._keys, keys[new]))
            self._keys, self._known = every[order], np.hstack([self._known, *pieces])[:, order]
            places = self._keys.searchsorted(keys)
        return self._known[:, places]

    def _margins(self, topology: Topology, limits: Limits) -> Floats:
        backward = topology.sensitivity(limits)[:, self._buses] * self._sizes[limits.block]
        if self._two_way.all():
            return np.tile(largest_sum(np.abs(backward), self._count), (2, 1))
        moved = np.where(self._two_way, np.abs(backward), np.maximum([backward, -backward], 0.0))
        return largest_sum(moved, self._count)
