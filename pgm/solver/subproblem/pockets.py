"""The parts of the grid that a line's outage cuts off, or leaves with too little to import."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.subproblem.graph import beyond, bridges_of, islands_of
from pgm.solver.subproblem.system import Period, System

# The maximum flow is in whole numbers, and the peak load comes to this.
PEAK = 1e8
# A shortage of less than this share of the peak load is rounding.
ROUNDING = 1e-5


class Pocket(NamedTuple):
    line: int
    buses: Flags
    shortage: float
    """What it lacks while the line is out, in the lightest of a few periods in which it lacks anything."""


class Pockets(NamedTuple):
    """Pockets that share no bus and no column."""

    line: Ints
    buses: sparse.csr_array
    """(pocket, bus)"""
    of_bus: Ints
    """By bus: its pocket, or -1."""
    columns: sparse.csr_array
    """(pocket, column): those that give or take power in it."""
    jobs: sparse.csr_array
    """(pocket, job): those that derate any of its columns."""
    feeders: sparse.csr_array
    """(pocket, branch): those that still reach it while its line is out."""

    @classmethod
    def among(cls, found: list[Pocket], system: System, lines: Ints) -> "Pockets":
        """Of those that belong to these lines. Where two meet, the one that comes first is kept."""
        grid, touches, kept = system.branches, system.columns.touches, list[Pocket]()
        taken, used = np.zeros(grid.buses, bool), np.zeros(touches.shape[1], bool)
        for pocket in found:
            if pocket.line in lines and not (taken & pocket.buses).any() and not (pocket.buses @ touches)[used].any():
                kept.append(pocket)
                taken, used = taken | pocket.buses, used | (pocket.buses @ touches > 0)
        return cls.of(kept, system)

    @classmethod
    def of(cls, kept: list[Pocket], system: System) -> "Pockets":
        grid, touches = system.branches, system.columns.touches
        line = np.array([pocket.line for pocket in kept], np.int64)
        buses = np.array([pocket.buses for pocket in kept], bool).reshape(len(kept), grid.buses)
        feeders = (buses[:, grid.start] != buses[:, grid.end]) & (grid.line != line[:, None])
        members, jobs = sparse.csr_array(buses * 1.0), system.jobs
        columns, entries = (members @ touches).sign(), (jobs.entry_column, jobs.entry_job)
        derated = sparse.csr_array((np.ones(len(jobs.entry_job)), entries), (columns.shape[1], len(jobs.derate)))
        of_bus = np.arange(1, len(kept) + 1) @ buses - 1
        return cls(line, members, of_bus, columns, (columns @ derated).sign(), sparse.csr_array(feeders * 1.0))


def find_pockets(system: System) -> list[Pocket]:
    """At most one for each maintained line, those that lack most first. Any set of buses would give a true bound."""
    grid, jobs = system.branches, system.jobs
    every = np.ones(len(grid.line), bool)
    bridges = bridges_of(grid, every, np.unique(islands_of(grid, every), return_index=True)[1])
    by_load = sorted(system.periods[0], key=lambda period: period.load.sum(axis=1).max())
    supplies = [_Supply(system, by_load[rank]) for rank in dict.fromkeys([len(by_load) - 1, len(by_load) // 3, 0])]
    found = []
    for line in np.unique(jobs.line[system.line_jobs & (jobs.derate == 1)]).tolist():
        own, pocket = np.flatnonzero(grid.line == line), None
        for supply in supplies:
            if (short := supply.short_without(line)) is None:
                break
            pocket = short
        if pocket is None and len(own) == 1 and own[0] in bridges:
            pocket = Pocket(line, beyond(grid, every, own[0]), 0.0)
        found += [pocket] if pocket else []
    return sorted(found, key=lambda pocket: (-pocket.shortage, pocket.buses.sum()))


class _Supply:
    """The most load that a period's heaviest block could serve if flows were free within their ratings."""

    def __init__(self, system: System, period: Period) -> None:
        self._grid, block = system.branches, int(period.load.sum(axis=1).argmax())
        columns, injection, load = system.columns, period.matrices.injections[block], period.load[block]
        low, high = (
            np.clip(side[block], columns.start, columns.end) - np.clip(0, columns.start, columns.end)
            for side in (period.low, period.high)
        )
        spare = injection.maximum(0) @ high + injection.minimum(0) @ low - load
        self._unit = max(np.abs(load).sum(), 1.0) / PEAK
        self._rating, self._spare = (np.clip(own / self._unit, -PEAK, PEAK) for own in (period.rating[block], spare))
        self._served = self._solve(self._rating)[0]

    def short_without(self, line: int) -> Pocket | None:
        grid, closed = self._grid, self._grid.line != line
        served, residual = self._solve(self._rating * closed)
        if self._served - served < ROUNDING * PEAK:
            return None
        # The buses that could still pass power on to unserved load are the minimum cut's smaller side.
        short = np.isin(np.arange(grid.buses), breadth_first_order((residual > 0).T, grid.buses + 1)[0])
        part = islands_of(grid, closed & short[grid.start] & short[grid.end])
        ends = np.append(grid.start[~closed], grid.end[~closed])
        return Pocket(line, np.isin(part, part[ends[short[ends]]]), (self._served - served) * self._unit)

    def _solve(self, rating: Floats) -> tuple[float, sparse.csr_array]:
        grid, buses = self._grid, np.arange(self._grid.buses)
        source, sink = np.full(grid.buses, grid.buses), np.full(grid.buses, grid.buses + 1)
        ends = (
            np.concatenate([grid.start, grid.end, source, buses]),
            np.concatenate([grid.end, grid.start, buses, sink]),
        )
        capacity = np.concatenate([rating, rating, self._spare.clip(min=0), (-self._spare).clip(min=0)])
        graph = sparse.csr_array((capacity, ends), (grid.buses + 2,) * 2).minimum(PEAK).astype(np.int32)
        found = maximum_flow(graph, grid.buses, grid.buses + 1)
        return float(found.flow_value), graph - found.flow
