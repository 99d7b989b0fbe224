"""Better schedules, quickly: take a few outages out and put each back where it costs least, thousands of times."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pgm.solver.arrays import Flags, Floats, Ints
from pgm.solver.control import Control
from pgm.solver.master.rules import Rules

SLACK = 1e-7


@dataclass(frozen=True)
class Options:
    """Where one job may start, and what each start adds to the rows of the rules that it touches."""

    starts: Ints
    rows: Ints
    effect: Floats


class Shuffler:
    """Reads the rules from their matrix. Rows with helper variables are not seen, so its answer must be checked."""

    def __init__(self, rules: Rules, durations: Ints, back_to_back: Flags) -> None:
        programme, self._durations = rules.programme, durations.tolist()
        # Where a job's outages need no gap, only the bound on `out` keeps them apart. Here that must be a row.
        apart = sparse.eye_array(len(programme.cost), format="csr")[rules.out[back_to_back].ravel()]
        programme = replace(
            programme,
            matrix=sparse.vstack([programme.matrix, apart], "csr"),
            row_lower=np.append(programme.row_lower, np.zeros(apart.shape[0])),
            row_upper=np.append(programme.row_upper, np.ones(apart.shape[0])),
        )
        fixed = programme.lower == programme.upper
        helper = ~fixed
        helper[rules.start] = helper[rules.out] = False
        plain = abs(programme.matrix) @ helper == 0
        self.sees_every_rule = bool(plain.all())
        matrix = sparse.csc_array(programme.matrix[plain])
        fixed[rules.start] = fixed[rules.out] = False
        constant = matrix @ np.where(fixed, programme.lower, 0.0)
        effects = {}
        for job, (start, out) in enumerate(zip(rules.start, rules.out, strict=True)):
            starts = np.flatnonzero(programme.upper[start] > 0)
            during = sum(matrix[:, out[starts + i]] for i in range(self._durations[job]))
            effects[job] = starts, sparse.csr_array(matrix[:, start[starts]] + during)
        # Most rows only tie `out` to `start`, and no whole outage changes them.
        touched = [np.unique(effect.nonzero()[0]) for _, effect in effects.values()]
        kept = np.unique(np.concatenate(touched))
        self._lower, self._upper = (
            (side[plain] - constant)[kept] for side in (programme.row_lower, programme.row_upper)
        )
        self._options = [
            Options(starts, kept.searchsorted(rows), effect[rows].T.toarray())
            for (starts, effect), rows in zip(effects.values(), touched, strict=True)
        ]
        self._random = np.random.default_rng(0)

    def improve(self, starts: Flags, cuts: Floats, tries: int, heat: float, control: Control) -> Flags:
        """A period costs the most of its `cuts`, an array (constant then jobs, period, cut).

        A change that costs more is accepted now and then, by about `heat` at first and by nothing in the end.
        """
        outages = [(job, start) for job, start in np.argwhere(starts).tolist()]
        if not outages:
            return starts
        values, rows = cuts[0].copy(), np.zeros(len(self._lower))
        for job, start in outages:
            self._shift(values, rows, cuts, job, start, 1.0)
        best, above_best = outages, 0.0
        for attempt in range(tries):
            control.check()
            trial, picked = list(outages), self._pick(outages)
            windows = [self._window(outages[i][0]) for i in picked]
            reach = slice(min(window.start for window in windows), max(window.stop for window in windows))
            before, trial_rows = values[reach].copy(), rows.copy()
            for i in picked:
                self._shift(values, trial_rows, cuts, *outages[i], -1.0)
            for i in picked:
                job, old = outages[i]
                # The first must go somewhere new, or most tries would put everything back as it was.
                trial[i] = job, self._best_start(values, trial_rows, cuts, job, old if i == picked[0] else -1)
                self._shift(values, trial_rows, cuts, *trial[i], 1.0)
            change = (values[reach].max(axis=1) - before.max(axis=1)).sum()
            allowance = heat * (1 - attempt / tries) * self._random.exponential()
            if change >= allowance or _excess(trial_rows, self._lower, self._upper).any():
                values[reach] = before
                continue
            outages, rows, above_best = trial, trial_rows, above_best + change
            if above_best < -1e-6 * heat:
                best, above_best = trial, 0.0
        improved = np.zeros_like(starts)
        improved[tuple(np.transpose(best))] = True
        return improved

    def _window(self, job: int) -> slice:
        starts = self._options[job].starts
        return slice(starts[0], starts[-1] + self._durations[job])

    def _pick(self, outages: list[tuple[int, int]]) -> list[int]:
        """One to four outages, of jobs that compete for the same periods."""
        order = self._random.permutation(len(outages)).tolist()
        count, window = self._random.integers(1, 5), self._options[outages[order[0]][0]].starts
        return [i for i in order if window[0] <= outages[i][1] <= window[-1]][:count]

    def _shift(self, values: Floats, rows: Floats, cuts: Floats, job: int, start: int, sign: float) -> None:
        options, periods = self._options[job], slice(start, start + self._durations[job])
        values[periods] += sign * cuts[1 + job, periods]
        rows[options.rows] += sign * options.effect[options.starts.searchsorted(start)]

    def _best_start(self, values: Floats, rows: Floats, cuts: Floats, job: int, shunned: int) -> int:
        """The cheapest of the starts that leave the rules least broken."""
        options, duration, window = self._options[job], self._durations[job], self._window(job)
        extra = (values[window] + cuts[1 + job, window]).max(axis=1) - values[window].max(axis=1)
        cost = np.convolve(extra, np.ones(duration), "valid")[options.starts - options.starts[0]]
        own = options.rows
        broken = _excess(rows[own] + options.effect, self._lower[own], self._upper[own]).sum(axis=1)
        cost[options.starts == shunned] = np.finfo(float).max
        return int(options.starts[np.where(broken <= broken.min() + SLACK, cost, np.inf).argmin()])


def _excess(rows: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.maximum(lower - rows, rows - upper) - SLACK, 0.0)
