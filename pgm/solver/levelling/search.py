"""Runs of the annealing, in slices, so that a stop is heard and the estimate of the risk keeps up with the schedule."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pgm.arrays import Floats, Ints
from pgm.solver import tolerances
from pgm.solver.control import Control
from pgm.solver.heuristics.compiled_annealing import ABSENT, Estimate, Rules, anneal
from pgm.solver.levelling.curves import Around, Curves
from pgm.solver.levelling.starts import Starts


class _Sized(NamedTuple):
    """A period's value is its curve at `base` plus the (job, period) `sizes` of the jobs out, all in grid points."""

    curves: Floats
    base: Floats
    sizes: Floats

    @property
    def estimate(self) -> Estimate:
        first_rows = np.arange(len(self.sizes)) * len(self.base)
        return Estimate(self.curves, self.base.reshape(-1, 1).copy(), self.sizes.reshape(-1, 1).copy(), first_rows)


class LocalSearch:
    def __init__(self, curves: Curves, control: Control) -> None:
        self._curves, self._control = curves, control
        self._starts, self._options = curves.starts, control.options.levelling
        self._random = np.random.default_rng(self._options.seed)
        self._plain = _Sized(curves.in_service(), np.zeros(self._starts.shape[1]), curves.sizes / curves.spacing)

    def improved(self, counts: Ints, effort: float) -> Ints:
        """The best schedule met in `effort` steps for each outage, or until a halt. `counts` need not be legal."""
        best, least = counts, np.inf
        with self._control.until_halted():
            for found, value in self._slices(counts, effort):
                best, least = (found, value) if value < least else (best, least)
        return best

    def _slices(self, counts: Ints, effort: float) -> Iterator[tuple[Ints, float]]:
        """The best legal schedule of each, with its value."""
        options, starts = self._options, self._starts
        rules, start = _rules_and_starts(starts, counts)
        value, estimate = self._fitted(counts)
        if starts.keeps_rows(counts):
            yield counts, value
        size = len(start) + starts.shape[1]
        steps = int(min(effort * len(start), options.most_work / size) / max(options.slices, 1)) + 1
        chunks = 1 + steps * size // options.chunk

        def advance(heat: Floats, steps: int, price: float) -> tuple[Ints, float, float]:
            self._control.check()
            return anneal(rules, estimate, start, heat, steps, price, options.lifted, int(self._random.integers(2**31)))

        # The first trial settles a poor schedule, whose rises would say little.
        usual = tolerances.LP * abs(value) or 1.0
        for _ in range(2):
            usual = advance(np.full(2, usual * options.coldest), options.trial_steps, 1e3 * usual)[2] or usual
        heats, price = usual * np.geomspace(options.hottest, options.coldest, options.slices * chunks + 1), usual
        for first in range(0, options.slices * chunks, chunks):
            found = start[:0]
            for at in range(first, first + chunks):
                latest, price, _ = advance(heats[at : at + 2], steps // chunks + 1, price)
                found = latest if len(latest) else found
            if len(found):
                counts = np.bincount(found[found != ABSENT], minlength=len(starts.job))
                value, estimate = self._fitted(counts)
                yield counts, value

    def _fitted(self, counts: Ints) -> tuple[float, Estimate]:
        """The value of a schedule, and an estimate that is exact for it and with one outage more or fewer."""
        out, plain = self._starts.out(counts), self._plain
        if not self._curves.risk:
            return float(((self._curves.reserve - (self._curves.sizes * out).sum(axis=0)) ** 2).sum()), plain.estimate
        here = self._curves.around(out, self._control)
        return self._starts.cost(counts) + float(here.value.sum()), _equivalent(plain, here, out).estimate


def _equivalent(plain: _Sized, here: Around, out: Floats) -> _Sized:
    """Size each job by the firm MW that would add as much risk: its effective load carrying capability."""
    base, sizes, points = plain.base.copy(), plain.sizes.copy(), np.arange(plain.curves.shape[1])
    for period, curve in enumerate(plain.curves):

        def level(values: Floats, curve: Floats = curve) -> Floats:
            beyond = (values - curve[-1]).clip(0) / ((curve[-1] - curve[-2]) or 1.0)
            return np.asarray(np.interp(values, curve, points) + beyond)

        # Without any risk there is no such size.
        known = here.if_in[:, period] > 0
        sizes[known, period] = (level(here.if_out[known, period]) - level(here.if_in[known, period])).clip(0)
        if here.value[period] > 0:
            base[period] = level(here.value[period]) - sizes[:, period] @ out[:, period]
    return _Sized(plain.curves, base, sizes)


def _rules_and_starts(starts: Starts, counts: Ints) -> tuple[Rules, Ints]:
    """The annealing's view of the rules, and this schedule in it. A job with a free count has outages to spare."""
    programme, size = starts.programme, len(starts.job)
    held = np.bincount(starts.job, counts).astype(np.int64)
    outages = np.where(starts.number >= 0, starts.most_outages, np.minimum(2 * held + 2, starts.most_outages))
    job, start = np.arange(len(held)).repeat(outages), np.full(outages.sum(), ABSENT)
    start[np.arange(len(job)) - job.searchsorted(job) < held[job]] = np.arange(size).repeat(counts)

    # A row on the number of a job's outages says only whether one may be absent.
    matrix, owner = programme.matrix, starts.owner
    lengths, edges = np.diff(matrix.indptr), matrix.indptr[:-1]
    all_ones = (np.minimum.reduceat(matrix.data, edges) == 1) & (np.maximum.reduceat(matrix.data, edges) == 1)
    counting = (owner >= 0) & all_ones & (lengths == np.diff(starts.edges)[owner])
    counting &= (programme.row_lower >= outages[owner]) & (programme.row_upper >= outages[owner])
    optional = np.ones(len(held), bool)
    optional[owner[counting]] = False
    start = np.where((start == ABSENT) & ~optional[job], starts.edges[job], start)

    rows = np.flatnonzero(starts.on_starts_alone & ~counting)
    typical = np.add.reduceat(np.abs(matrix.data), edges)[rows] / lengths[rows]
    columns = sparse.csc_array(sparse.diags_array(1 / typical) @ matrix[rows][:, :size])
    lower, upper = programme.row_lower[rows] - tolerances.LP, programme.row_upper[rows] + tolerances.LP
    by_job = starts.edges, starts.duration.astype(np.int64), _ties(starts)
    by_start = starts.period.copy(), programme.cost[:size].copy(), columns.indptr.astype(np.int64)
    entries = columns.indices.astype(np.int64), columns.data
    by_row = lower / typical, upper / typical, np.ones(len(rows))
    return Rules(job, optional[job], *by_job, *by_start, *entries, *by_row), start


def _ties(starts: Starts) -> Ints:
    """By job: a number that it shares with those that a rule on just two jobs binds it to, limits aside."""
    least, most = starts.over_rows(np.minimum, starts.job, -1), starts.over_rows(np.maximum, starts.job, -1)
    pairs, jobs = (least >= 0) & ~starts.is_limit, len(starts.members)
    graph = sparse.coo_array((np.ones(pairs.sum()), (least[pairs], most[pairs])), (jobs, jobs))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)
