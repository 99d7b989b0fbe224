"""The rules as the local search needs them: where each job may start, and what that adds to the rows it touches."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances

if TYPE_CHECKING:
    from pgm.solver.master.first_stage import FirstStage
    from pgm.solver.problem import Problem


@dataclass(frozen=True)
class JobStarts:
    """The open starts of one job, with the cost of each and its effect on the rows.

    If the job is `optional`, its last start is one past the horizon, and stands for denying it.
    """

    duration: int
    starts: Ints
    costs: Floats
    rows: Ints
    effect: Floats
    """(start, row)"""
    optional: bool

    @cached_property
    def granted(self) -> Ints:
        """The starts at which it is done."""
        return self.starts[: len(self.starts) - self.optional]

    @cached_property
    def window(self) -> slice:
        starts = self.granted
        return slice(int(starts[0]), int(starts[-1]) + self.duration) if len(starts) else slice(0, 0)

    def periods(self, start: int) -> range:
        """Those in which it is out."""
        return range(start, min(start + self.duration, self.window.stop))

    def with_durations(self, by_period: Floats) -> Floats:
        """From a value for each period of the window, to its sum over the outage at each start."""
        sums = np.convolve(by_period, np.ones(self.duration), "valid")[self.granted - self.granted[0]]
        return np.append(sums, 0.0) if self.optional else sums


class Placements:
    """Read from the matrix of the rules. Rows with helper variables are not seen, so a schedule must be checked."""

    def __init__(self, first_stage: FirstStage, durations: Ints, back_to_back: Flags, optional: Flags) -> None:
        self.denied = first_stage.start.shape[1]
        """The start that stands for denial."""
        programme = first_stage.programme
        # Where a job's outages need no gap, only the bound on `out` keeps them apart. Here that must be a row.
        apart = sparse.eye_array(len(programme.cost), format="csr")[first_stage.out[back_to_back].ravel()]
        programme = programme.with_rows(0.0, apart, 1.0)
        fixed = programme.lower == programme.upper
        helper = ~fixed
        helper[first_stage.start] = helper[first_stage.out] = False
        plain = abs(programme.matrix) @ helper == 0
        self.sees_every_rule = bool(plain.all())
        matrix = sparse.csc_array(programme.matrix[plain])
        fixed[first_stage.start] = fixed[first_stage.out] = False
        constant = matrix @ np.where(fixed, programme.lower, 0.0)

        job, period = np.nonzero(first_stage.open_starts)
        option, offset = np.nonzero(np.arange(durations.max(initial=0)) < durations[job, None])
        columns = np.append(first_stage.start[job, period], first_stage.out[job[option], period[option] + offset])
        taken = np.ones(len(columns)), (columns, np.append(np.arange(len(job)), option))
        effects = sparse.csc_array(matrix @ sparse.csc_array(taken, (matrix.shape[1], len(job))))
        # Most rows only tie `out` to `start`, and no whole outage changes them.
        effects.eliminate_zeros()
        kept, row = np.unique(effects.indices, return_inverse=True)
        self.lower, self.upper = ((side[plain] - constant)[kept] for side in (programme.row_lower, programme.row_upper))
        self.jobs, costs = [], programme.cost[first_stage.start[job, period]]
        edges = job.searchsorted(np.arange(len(durations) + 1))
        for duration, deniable, first, stop in zip(
            durations.tolist(), optional.tolist(), edges, edges[1:], strict=False
        ):
            entries, counts = slice(*effects.indptr[[first, stop]]), np.diff(effects.indptr[first : stop + 1])
            rows, position = np.unique(row[entries], return_inverse=True)
            effect = np.zeros((stop - first + deniable, len(rows)))
            effect[np.arange(stop - first).repeat(counts), position] = effects.data[entries]
            starts, own = np.append(period[first:stop], self.denied), np.append(costs[first:stop], 0.0)
            self.jobs.append(JobStarts(duration, starts[: len(effect)], own[: len(effect)], rows, effect, deniable))

    @classmethod
    def of(cls, problem: Problem, first_stage: FirstStage) -> Placements:
        return cls(first_stage, first_stage.durations, problem.data["job_min_between"].values == 0, problem.optional)

    @property
    def windows(self) -> list[slice]:
        return [own.window for own in self.jobs]

    def outages(self, starts: Flags) -> tuple[Ints, Ints]:
        """The job and the start of each outage, and of each denied job that could have one."""
        denied = np.array([own.optional and len(own.granted) > 0 for own in self.jobs], bool) & ~starts.any(axis=1)
        job, start = np.nonzero(np.column_stack([starts, denied]))
        return job, start

    def starts(self, job: Ints, start: Ints) -> Flags:
        """The reverse of `outages`."""
        starts = np.zeros((len(self.jobs), self.denied + 1), bool)
        starts[job, start] = True
        return np.ascontiguousarray(starts[:, :-1])

    def excess(self, values: Floats, rows: Ints) -> Floats:
        """By how much `values` break these rows, in all."""
        beyond = np.maximum(self.lower[rows] - values, values - self.upper[rows]) - tolerances.LP
        return np.asarray(np.maximum(beyond, 0.0).sum(axis=-1))
