"""A study as the plain arrays that the dispatch reads. Workers import this without xarray."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from scipy import sparse

from pgm.solver.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Wires:
    """The branches, whose flow is susceptance x (angle difference - shift)."""

    buses: int
    start: Ints
    end: Ints
    susceptance: Floats
    shift: Floats
    line: Ints
    """The line that each branch fails or is maintained with."""
    swings: tuple[Ints, Floats]
    """The bus and the largest size of each deviation, in any block."""


@dataclass(frozen=True)
class Columns:
    """The decisions of one block: unit segments, microgrid segments, links, then four for each storage.

    A column is the stretch from `start` to `end` of its owner's output, counted from the point nearest to zero.
    """

    injection: sparse.csr_array
    """(bus, column)"""
    buses: Ints
    """(2, column): its bus twice, or the two ends of a link."""
    start: Floats
    end: Floats
    unit: Ints
    line: Ints
    """The unit that owns it, and the line that it stands in for. Negative where there is none."""
    microgrids: slice
    links: slice
    storage: slice
    """Discharge, charge, level and spill, each for every storage."""
    storage_efficiency: Floats
    """(3, storage): of discharge, of charge, and the share of the level kept over an hour."""


@dataclass(frozen=True)
class Jobs:
    """What each maintenance job takes away."""

    derate: Floats
    unit: Ints
    line: Ints
    """For both: -1 where the job is on something else."""
    entry_job: Ints
    entry_column: Ints
    """The pairs of a job and a column that it scales."""


@dataclass(frozen=True)
class Deviations:
    """The deviations that can happen, numbered: demand first, then losses of capacity, then rises in cost."""

    bus: Ints
    demands: int
    loss: Ints
    rise: Ints
    """By column: the deviation that lowers its capacity, and that raises its cost. One past the last means none."""
    places: tuple[tuple[str, tuple[int, ...]], ...]
    """The realisation variable of each, and its position there."""


@dataclass(frozen=True)
class Period:
    """One period of one scenario. Arrays lead with its blocks."""

    hours: Floats
    load: Floats
    rating: Floats
    low: Floats
    high: Floats
    """By column: the range of its owner's output."""
    price: Floats
    inflow: Floats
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


@dataclass(frozen=True)
class System:
    wires: Wires
    columns: Columns
    jobs: Jobs
    deviations: Deviations
    periods: tuple[tuple[Period, ...], ...]
    """[scenario][period]"""
    contingencies: tuple[Contingency, ...]
    """The first is that nothing fails."""
    no_load_cost: Floats
    value_of_lost_load: float
    freed: tuple[int, ...] = ()
    """Lines that are always open, because columns stand in for them."""

    @cached_property
    def line_jobs(self) -> Flags:
        return self.jobs.line >= 0
