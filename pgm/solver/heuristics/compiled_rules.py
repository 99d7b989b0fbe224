"""Schedules and their rules as the compiled searches take them, with the open starts of all jobs numbered in turn."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.heuristics.compiled_annealing import ABSENT, Rules
from pgm.solver.heuristics.placements import Placements


class CompiledRules:
    def __init__(self, placements: Placements) -> None:
        self.placements, jobs = placements, placements.jobs
        counts = [len(own.granted) for own in jobs]
        self.edges, self.owner = np.cumsum([0, *counts]), np.repeat(np.arange(len(jobs)), counts)
        self.period = np.concatenate([own.granted for own in jobs])
        self._costs = np.concatenate([own.costs[:count] for own, count in zip(jobs, counts, strict=True)])
        rows = len(placements.lower)
        effects = sparse.vstack([_effects(own.effect[: len(own.granted)], own.rows, rows) for own in jobs], "csr")
        # Each row is measured in its own typical effect, so that one price serves for breaking any.
        typical = abs(effects).sum(axis=0) / np.maximum((effects != 0).sum(axis=0), 1) + tolerances.LP
        self._effects = sparse.csr_array(effects @ sparse.diags_array(1 / typical))
        self._lower = (placements.lower - tolerances.LP) / typical
        self._upper = (placements.upper + tolerances.LP) / typical

    def numbered(self, starts: Flags) -> tuple[Ints, Ints]:
        """By outage: its job, and the number of its start."""
        (job, period), denied = self.placements.outages(starts), self.placements.denied
        keys = self.owner * (denied + 1) + self.period
        return job, np.where(period == denied, ABSENT, keys.searchsorted(job * (denied + 1) + period))

    def starts(self, job: Ints, start: Ints) -> Flags:
        """The reverse of `numbered`."""
        return self.placements.starts(job, np.where(start == ABSENT, self.placements.denied, self.period[start]))

    def allow(self, start: Ints) -> bool:
        sums = self._effects[start[start != ABSENT]].sum(axis=0)
        return bool(((self._lower <= sums) & (sums <= self._upper)).all())

    def rules(self, job: Ints) -> Rules:
        """For outages of these jobs."""
        jobs, effects = self.placements.jobs, self._effects
        return Rules(
            job=job.copy(),
            optional=np.array([own.optional for own in jobs])[job],
            edges=self.edges,
            duration=np.array([own.duration for own in jobs], np.int64),
            tie=self._ties(),
            period=self.period,
            cost=self._costs,
            pointers=effects.indptr.astype(np.int64),
            rows=effects.indices.astype(np.int64),
            effects=effects.data,
            lower=self._lower,
            upper=self._upper,
            weights=np.ones(len(self._lower)),
        )

    def costs_with(self, terms: Floats) -> Floats:
        """By start: its own cost, plus these (job, period) terms while its outage lasts."""
        pairs = ((own, row) for own, row in zip(self.placements.jobs, terms, strict=True) if len(own.granted))
        more = [own.with_durations(row[own.window])[: len(own.granted)] for own, row in pairs]
        return np.asarray(self._costs + np.concatenate(more))

    def _ties(self) -> Ints:
        """By job: a number that it shares with those that a row on just two jobs sets against it, as an order does."""
        entries = self._effects.tocoo()
        touches = sparse.csr_array(
            (np.ones(entries.nnz), (self.owner[entries.row], entries.col)), (len(self.edges) - 1, entries.shape[1])
        ).sign()
        pairs = touches[:, (touches.sum(axis=0) == 2) & ((self._effects < 0).sum(axis=0) > 0)]
        return np.asarray(connected_components(pairs @ pairs.T, directed=False)[1], np.int64)


def _effects(effect: Floats, rows: Ints, count: int) -> sparse.csr_array:
    start, position = np.nonzero(effect)
    return sparse.csr_array((effect[start, position], (start, rows[position])), (len(effect), count))
