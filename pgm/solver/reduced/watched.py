"""The rows that a reduced LP holds, and what it costs to break each."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Conditions, Dispatch
from pgm.solver.subproblem.topology import Topology

# A smaller sensitivity is rounding.
NO_SENSITIVITY = 1e-12
# About this many buses of an island give the median of a row.
SAMPLE = 100


class Row(NamedTuple):
    kind: Literal["balance", "limit"]
    block: int
    position: int
    """Of the island, or the number of the limit."""


class Rows(NamedTuple):
    """All are by row."""

    block: Ints
    limit: Ints
    """Its number, or -1 for a balance."""
    by_bus: Floats
    """(row, bus): what a MW there adds."""
    centre: Floats
    half_width: Floats
    price: Floats
    """No less than the highest that it has had."""


@dataclass
class Watched:
    prices: dict[Row, float] = field(default_factory=dict)
    """The rows in the order in which they came, with the highest price that each has had."""

    def add(self, prices: Iterable[tuple[Row, float]]) -> None:
        for row, price in prices:
            self.prices[row] = max(self.prices.get(row, 0.0), abs(price))

    def add_limits(self, blocks: Ints, numbers: Ints, prices: Floats | float = 0.0) -> None:
        rows = (Row("limit", *at) for at in zip(blocks.tolist(), numbers.tolist(), strict=True))
        self.add(zip(rows, np.broadcast_to(prices, len(blocks)).tolist(), strict=True))

    def add_binding(self, dispatch: Dispatch, intact: Topology, topology: Topology) -> None:
        """The rows that a dispatch in `topology` has prices on, where the reduced LP is written in the `intact` one."""
        prices, binding = dispatch.prices.bus, np.flatnonzero(dispatch.limit_price)
        self.add((Row("balance", *at), float(price)) for at, price in np.ndenumerate(prices[:, intact.references]))
        self.add_limits(dispatch.limits.block[binding], dispatch.limits.number[binding], dispatch.limit_price[binding])
        # Holding the flow on an open branch at zero is worth the difference in price between its ends.
        blocks, branches = np.nonzero(np.tile(intact.closed & ~topology.closed, (len(prices), 1)))
        grid = intact.grid
        self.add_limits(blocks, branches, prices[blocks, grid.start[branches]] - prices[blocks, grid.end[branches]])

    def within(self, topology: Topology) -> "Watched":
        """Without the limits that were met in other topologies and are none in this one, such as a failed line's."""
        numbers = np.array([row.position for row in self.prices if row.kind == "limit"], np.int64)
        foreign = set(numbers[~topology.monitored(numbers)].tolist())
        return Watched(
            {row: own for row, own in self.prices.items() if row.kind != "limit" or row.position not in foreign}
        )

    def rows(self, case: Case, given: Conditions) -> Rows:
        topology, (kinds, blocks, positions) = case.topology, map(np.array, zip(*self.prices, strict=True))
        is_limit = kinds == "limit"
        limits = topology.limits(blocks[is_limit], positions[is_limit])
        sensitivity, prices = topology.sensitivity(limits), np.array(list(self.prices.values()))
        # A balanced island adds nothing, so any share of it can be taken off. This leaves most buses with next to none.
        for island in range(topology.islands):
            buses = np.flatnonzero(own := topology.island == island)
            share = np.median(sensitivity[:, buses[:: 1 + len(buses) // SAMPLE]], axis=1)
            sensitivity -= np.outer(share, own)
            # The balance's own price is that of the reference bus, but for what the limits add there.
            at_reference = np.abs(sensitivity[:, topology.references[island]])
            moved = np.bincount(limits.block, at_reference * prices[is_limit], len(given.hours))
            prices += moved[blocks] * (~is_limit & (positions == island))
        by_bus, (centre, half_width) = (topology.island == positions[:, None]) * 1.0, np.zeros((2, len(blocks)))
        by_bus[is_limit] = sensitivity * (np.abs(sensitivity) > NO_SENSITIVITY)
        centre[is_limit] = -limits.flow(np.broadcast_to(topology.loop_flow, given.rating.shape))
        half_width[is_limit] = limits.rating(given.rating)
        centre += np.einsum("ij,ij->i", by_bus, given.load[blocks])
        return Rows(blocks, np.where(is_limit, positions, -1), by_bus, centre, half_width, prices)
