"""A study as the plain arrays that the dispatch reads. Workers import this without xarray.

This is the one description of the dispatch. Its LP, its reduced LP and the slopes of its cuts all follow from it,
and none of them knows what kind of component a column belongs to.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pgm.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Branches:
    """The flow on a branch is susceptance x (angle difference - shift)."""

    buses: int
    start: Ints
    end: Ints
    susceptance: Floats
    shift: Floats
    line: Ints
    """The line that each branch fails or is maintained with."""
    swings: tuple[Ints, Floats]
    """The bus and the largest size of each deviation, in any block."""
    contingency: Flags
    """Its loss must be survived with no change to any injection."""
    emergency: Floats
    """The factor on its rating after such a loss."""
    highest_rating: Floats
    """In any block."""
    usual_flow: Floats
    """A flow that it seldom passes. Only the speed of the screening rests on this."""


@dataclass(frozen=True)
class Columns:
    """The decisions of one block.

    A column is the stretch from `start` to `end` of its owner's output, counted from the point nearest to zero. So a
    unit has a column for each segment of its cost curve.
    """

    bus: Ints
    """The bus whose island bears its cost."""
    start: Floats
    end: Floats
    unit: Ints
    """The unit whose failure stops it, or -1."""
    touches: sparse.csr_array
    """(bus, column): 1 where it can give or take power."""
    draws: sparse.csr_array
    """(stock, column): the most that one MW of it takes from a stock, in any block. Levels are left out."""
    feeds: sparse.csr_array
    """Likewise, the most that it adds."""
    results: dict[str, sparse.csr_array]
    """For each variable of a result, its (element, column) weights."""

    @cached_property
    def injects(self) -> Flags:
        return np.isin(np.arange(len(self.bus)), self._touched[1])

    def joins(self, island: Ints) -> Flags:
        """Whether each column touches more than one island, given each bus's."""
        (buses, columns), one = self._touched, np.zeros(len(self.bus), np.int64)
        one[columns] = island[buses]
        return np.bincount(columns, island[buses] != one[columns], len(one)) > 0

    @cached_property
    def _touched(self) -> tuple[Ints, Ints]:
        buses, columns = self.touches.nonzero()
        return buses, columns


@dataclass(frozen=True)
class Stocks:
    """What is carried from block to block: the energy in a storage, or what is left of a period's share of a cap.

    A period's *state* is its `out` by job, then the level at which each stock opens, then that at which it closes.
    Given the states, the periods are independent.
    """

    opening: Ints
    """By stock: the column that brings its opening level into the first block."""
    level: Ints
    """By stock: the column of its level at the end of a block."""
    shortfall_price: Floats
    is_cap: Flags

    def __len__(self) -> int:
        return len(self.level)


class LevelPrices(NamedTuple):
    """The duals of a plan of the levels."""

    prices: Floats
    """(level, period): what a MWh more of each level of a period's state adds to that period's cost."""
    levels: Floats
    """The planned levels that go with them."""
    caps: Floats
    """By cap: what one unit more of its measure would save."""


@dataclass(frozen=True, eq=False)
class Matrices:
    """How the columns of a period enter its rows. Periods with the same matrices share one object, and one LP."""

    injections: tuple[sparse.csr_array, ...]
    """For each block, (bus, column): the MW that reach each bus."""
    balances: sparse.csr_array
    """(block x stock, block x column): the net MW that leave each stock, which must be 0."""

    @cached_property
    def injection(self) -> sparse.csr_array:
        """(block x bus, block x column)"""
        return sparse.block_diag(self.injections, "csr")

    @cached_property
    def _transposed(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.injection.T.tocsr(), self.balances.T.tocsr()

    @cached_property
    def _by_column(self) -> tuple[sparse.csr_array, ...]:
        """The injections, transposed. Blocks that share theirs share these too."""
        distinct = {id(own): own for own in self.injections}
        transposed = {key: own.T.tocsr() for key, own in distinct.items()}
        return tuple(transposed[id(own)] for own in self.injections)

    def first_rows(self, island: Ints) -> sparse.csr_array:
        """The balances of the islands, which are given by bus, and then those of the stocks.

        Each island has one more column in each block, for extra load.
        """
        islands, (supply, stocks) = int(island.max()) + 1, self._entries
        count, width = len(self.injections) * islands, self.injection.shape[1]
        block, bus = np.divmod(supply.row, len(island))
        rows = np.concatenate([block * islands + island[bus], np.arange(count), count + stocks.row])
        columns = np.concatenate([supply.col, width + np.arange(count), stocks.col])
        values = np.concatenate([supply.data, -np.ones(count), stocks.data])
        matrix = sparse.csr_array((values, (rows, columns)), (count + stocks.shape[0], width + count))
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _entries(self) -> tuple[sparse.coo_array, sparse.coo_array]:
        return self.injection.tocoo(), self.balances.tocoo()

    @cached_property
    def is_stocked(self) -> Flags:
        """(block, column): it is in the balance of a stock."""
        return np.asarray(np.diff(self._transposed[1].indptr) > 0).reshape(len(self.injections), -1)

    def dense_injections(self, block: int, columns: Ints) -> Floats:
        """(column, bus), of these columns in one block."""
        return np.asarray(self._by_column[block][columns].toarray())

    def inject(self, output: Floats) -> Floats:
        """From (block, column) outputs to (block, bus) injections."""
        return np.asarray(self.injection @ output.ravel()).reshape(len(output), -1)

    def through(self, by_bus: Floats, blocks: Ints) -> Floats:
        """(row, column): rows that are written by bus, each in its own block, as rows by column."""
        first = self._by_column[0]
        rows = np.asarray(first @ by_bus.T).T
        for block in np.unique(blocks).tolist():
            if self._by_column[block] is not first:
                rows[blocks == block] = (self._by_column[block] @ by_bus[blocks == block].T).T
        return rows

    def earnings(self, hours: Floats, bus_price: Floats, stock_price: Floats) -> Floats:
        """(block, column): what one MWh of each column earns at these prices per MWh."""
        earned = np.asarray(self._transposed[0] @ bus_price.ravel()).reshape(len(hours), -1)
        if stock_price.size:
            # A level enters the next block's row too, which may be of another length.
            weighted = self._transposed[1] @ (stock_price * hours[:, None]).ravel()
            earned += weighted.reshape(len(hours), -1) / hours[:, None]
        return earned


@dataclass(frozen=True)
class Jobs:
    """What each maintenance job takes away."""

    derate: Floats
    unit: Ints
    line: Ints
    """For both: -1 where the job is on something else."""
    entry_job: Ints
    entry_column: Ints
    """The pairs of a job and a column that it derates."""


@dataclass(frozen=True)
class Deviations:
    """The deviations that can happen, numbered: demand first, then losses of capacity, then rises in cost.

    An *event* is a deviation with its direction. Each deviation is the event of the same number, and the events after
    those are the demands going down.
    """

    bus: Ints
    demands: int
    loss: Ints
    rise: Ints
    """By column: the deviation that lowers its capacity, and that raises its cost. One past the last means none."""
    places: tuple[tuple[str, tuple[int, ...]], ...]
    """The variable of a result that shows each, and its position there."""

    @property
    def count(self) -> int:
        return len(self.bus)

    @cached_property
    def of_event(self) -> Ints:
        return np.append(np.arange(self.count), np.arange(self.demands))

    def downwards(self, demand: int) -> int:
        """The event in which this demand goes down."""
        return self.count + demand

    def signs(self, events: tuple[int, ...]) -> Ints:
        """-1, 0 or 1 for each deviation, and a last 0 for the columns that have none."""
        numbers, signs = np.array(events, np.int64), np.zeros(self.count + 1, np.int64)
        signs[self.of_event[numbers]] = np.where(numbers < self.count, 1, -1)
        return signs


@dataclass(frozen=True)
class Period:
    """One period of one scenario. Arrays lead with its blocks."""

    hours: Floats
    matrices: Matrices
    load: Floats
    rating: Floats
    low: Floats
    high: Floats
    """By column: the range of its owner's output."""
    price: Floats
    load_swing: Floats
    """By demand deviation: the MW that it adds when it goes up."""
    lost_share: Floats
    price_rise: Floats
    """By column, for all blocks: the size of its two deviations."""


class Contingency(NamedTuple):
    lines: tuple[int, ...] = ()
    units: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return len(self.lines) + len(self.units)


class Failures(NamedTuple):
    """The contingencies as arrays. A *failure* is the loss of one line or unit, and has its contingency's number."""

    parts: Ints
    """(contingency, part): its failures, padded with 0."""
    line: Ints
    unit: Ints
    branch: Ints
    """All three are by failure, and -1 where they do not apply. So is `branch` for a line of several."""


@dataclass(frozen=True)
class System:
    branches: Branches
    columns: Columns
    stocks: Stocks
    jobs: Jobs
    deviations: Deviations
    periods: tuple[tuple[Period, ...], ...]
    """[scenario][period]"""
    contingencies: tuple[Contingency, ...]
    """The first is that nothing fails."""
    no_load_cost: Floats
    value_of_lost_load: float

    @cached_property
    def line_jobs(self) -> Flags:
        return self.jobs.line >= 0

    @cached_property
    def contingency_sizes(self) -> Ints:
        return np.array([contingency.size for contingency in self.contingencies])

    @cached_property
    def failures(self) -> Failures:
        singles = [own for own in self.contingencies if own.size <= 1]
        number, width = {(own.lines, own.units): at for at, own in enumerate(singles)}, self.contingencies[-1].size
        parts = [
            [*(number[(line,), ()] for line in lines), *(number[(), (unit,)] for unit in units), *[0] * width][:width]
            for lines, units in self.contingencies
        ]
        line, unit = (np.array([(*own[side], -1)[0] for own in singles]) for side in (0, 1))
        own = [np.flatnonzero(self.branches.line == at) for at in line]
        return Failures(np.array(parts, np.int64), line, unit, np.array([at[0] if len(at) == 1 else -1 for at in own]))

    def state_range(self, period: int) -> Floats:
        """(2, state): the lowest and the highest value of each part of a period's state."""
        own, stocks, jobs = self.periods[0][period], self.stocks, np.ones(len(self.jobs.derate))
        sides = (0 * jobs, own.low), (jobs, own.high)
        return np.array([np.concatenate([out, side[0, stocks.opening], side[-1, stocks.level]]) for out, side in sides])
