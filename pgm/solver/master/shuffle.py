"""Better schedules, quickly: take a few outages out and put each back where it costs least, thousands of times."""

from dataclasses import dataclass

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

    def __init__(self, rules: Rules, durations: Ints) -> None:
        programme, self._durations = rules.programme, durations.tolist()
        fixed = programme.lower == programme.upper
        helper = ~fixed
        helper[rules.start] = helper[rules.out] = False
        plain = abs(programme.matrix) @ helper == 0
        self.sees_every_rule = bool(plain.all())
        matrix = sparse.csc_array(programme.matrix[plain])
        fixed[rules.start] = fixed[rules.out] = False
        constant = matrix @ np.where(fixed, programme.lower, 0.0)
        self._lower, self._upper = programme.row_lower[plain] - constant, programme.row_upper[plain] - constant
        self._options = []
        for start, out, duration in zip(rules.start, rules.out, self._durations, strict=True):
            starts = np.flatnonzero(programme.upper[start] > 0)
            effect = matrix[:, start[starts]] + sum(matrix[:, out[starts + i]] for i in range(duration))
            rows = np.unique(effect.nonzero()[0])
            self._options.append(Options(starts, rows, sparse.csr_array(effect)[rows].T.toarray()))
        self._random = np.random.default_rng(0)

    def improve(self, starts: Flags, cuts: Floats, tries: int, heat: float, control: Control) -> Flags:
        """A period costs the most of its `cuts`, an array (constant then jobs, period, cut).

        A change that costs more is accepted now and then, by about `heat` at first and by nothing in the end.
        """
        outages = np.argwhere(starts).tolist()
        if not outages:
            return starts
        values, rows = cuts[0].copy(), np.zeros(len(self._lower))
        for job, start in outages:
            self._shift(values, rows, cuts, job, start, 1.0)
        cost = least = values.max(axis=1).sum()
        best = list(outages)
        for attempt in range(tries):
            if attempt % 64 == 0:
                control.check()
            trial, trial_values, trial_rows = list(outages), values.copy(), rows.copy()
            picked = self._pick(outages)
            for i in picked:
                self._shift(trial_values, trial_rows, cuts, *outages[i], -1.0)
            for i in picked:
                job, old = outages[i]
                # The first must go somewhere new, or most tries would put everything back as it was.
                trial[i] = [job, self._best_start(trial_values, trial_rows, cuts, job, old if i == picked[0] else -1)]
                self._shift(trial_values, trial_rows, cuts, *trial[i], 1.0)
            trial_cost = trial_values.max(axis=1).sum()
            allowance = heat * (1 - attempt / tries) * self._random.exponential()
            if trial_cost < cost + allowance and not _excess(trial_rows, self._lower, self._upper).any():
                outages, values, rows, cost = trial, trial_values, trial_rows, trial_cost
                if cost < least - 1e-10 * abs(least):
                    best, least = trial, cost
        improved = np.zeros_like(starts)
        improved[tuple(np.transpose(best))] = True
        return improved

    def _pick(self, outages: list[list[int]]) -> list[int]:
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
        options, duration = self._options[job], self._durations[job]
        window = slice(options.starts[0], options.starts[-1] + duration)
        extra = (values[window] + cuts[1 + job, window]).max(axis=1) - values[window].max(axis=1)
        cost = np.convolve(extra, np.ones(duration), "valid")[options.starts - options.starts[0]]
        own = options.rows
        broken = _excess(rows[own] + options.effect, self._lower[own], self._upper[own]).sum(axis=1)
        cost[options.starts == shunned] = np.finfo(float).max
        return int(options.starts[np.where(broken <= broken.min() + SLACK, cost, np.inf).argmin()])


def _excess(rows: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.maximum(lower - rows, rows - upper) - SLACK, 0.0)
