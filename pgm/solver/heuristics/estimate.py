"""What each period costs, as the maximum of a few cuts, kept up to date while outages move."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.cut import Cut
from pgm.solver.cuts.approximation import Approximation
from pgm.solver.realisation import Allocation, Realisation, Subproblem
from pgm.solver.tolerances import SAME_COST
from pgm.solver.workers import Workspace


class Source(NamedTuple):
    """Where a cut came from."""

    subproblem: Subproblem
    realisation: Realisation


class Functions(NamedTuple):
    """An estimate as the compiled annealing takes it."""

    base: Floats
    """(period, cut): with nothing out."""
    slopes: Floats
    first_row: Ints
    """A job's slopes for a period are in the row of `slopes` that is this plus the period."""
    linear: Floats
    """(job, period): what each outage adds whatever else is out."""


class Estimate:
    """Each allocation is charged the price of the budget that it uses, so that the periods' costs simply add up.

    `known` has each period's approximations, and `windows` the periods that each job may touch. A period keeps `most`
    cuts at most. If `checked`, it has room for that many, to take those that `check` finds.
    """

    def __init__(
        self,
        known: list[list[Approximation]],
        prices: Mapping[Allocation, float],
        out: Floats,
        windows: list[slice],
        most: int,
        checked: bool,
    ) -> None:
        self.out, self.checked, self._prices, self._windows = out.copy(), checked, prices, windows
        self._targets = {each.subproblem: each.target for own in known for each in own}
        first, stop = np.array([[window.start, window.stop] for window in windows]).T
        # A job has slopes for its own window only: those for period t are in row `_base[job] + t`.
        self._base: Ints = (stop - first).cumsum() - stop
        self._jobs = [np.flatnonzero((first <= period) & (period < stop)) for period in range(len(known))]
        width = most if checked else min(most, max(sum(len(each.constants) for each in own) for own in known))
        self._slopes, self._values = np.zeros(((stop - first).sum(), width)), np.full((len(known), width), -np.inf)
        self._used, self._clock = np.zeros(self._values.shape, int), 0
        self._sources = [self._load(period, own) for period, own in enumerate(known)]
        self._solved: dict[tuple[int, bytes], dict[Subproblem, float]] = {}
        self._learnt: dict[tuple[int, int], Cut] = {}

    def begin(self, workspace: Workspace, periods: Ints) -> None:
        """A search of these periods is about to begin."""

    def keep(self, periods: Ints) -> None:
        """The search has taken the step that changed these periods."""

    def functions(self) -> Functions:
        base = self._values.copy()
        for job, window in enumerate(self._windows):
            base[window] -= (
                self.out[job, window, None]
                * self._slopes[self._base[job] + window.start : self._base[job] + window.stop]
            )
        return Functions(base, self._slopes, self._base, np.zeros((len(self._windows), len(base))))

    def costs(self, periods: Ints | slice) -> Floats:
        return np.asarray(self._values[periods].max(axis=1))

    def shift(self, job: int, start: int, stop: int, sign: float) -> None:
        """Take the job out in these periods, or with a `sign` of -1 put it back."""
        self._values[start:stop] += sign * self._slopes[self._base[job] + start : self._base[job] + stop]
        self.out[job, start:stop] += sign

    def extra(self, job: int) -> Floats:
        """What the job would add to each period of its window."""
        window, base = self._windows[job], self._base[job]
        values = self._values[window]
        with_job = values + self._slopes[base + window.start : base + window.stop]
        if self.checked:
            self._clock += 1
            self._used[window][np.arange(len(values)), with_job.argmax(axis=1)] = self._clock
        return np.asarray(with_job.max(axis=1) - values.max(axis=1))

    def slopes(self, period: int, without: int | None = None) -> Floats:
        """What each job is worth at a period's prices, or at those that it would have `without` one outage."""
        jobs, values, slopes = self._jobs[period], self._values[period], np.zeros(len(self.out))
        if without is not None:
            values = values - self._slopes[self._base[without] + period]
        slopes[jobs] = self._slopes[self._base[jobs] + period, values.argmax()]
        return slopes

    def check(self, workspace: Workspace, period: int) -> float:
        """The period's cost, once the subproblem that looks dearest has been solved."""
        out, values = self.out[:, period], self._values[period]
        solved = self._solved.setdefault((period, np.packbits(out > 0).tobytes()), {})
        while (source := self._sources[period][int(values.argmax())]).subproblem not in solved:
            subproblem, dispatcher = source.subproblem, workspace.dispatcher.nearby
            cuts, realisation = workspace.objective.cuts(dispatcher, self._targets[subproblem], out, source.realisation)
            best = max(cuts, key=lambda cut: cut.at(out))
            value = solved[subproblem] = best.at(out) - self._prices[subproblem.allocation]
            if value - values.max() > SAME_COST * abs(value):
                self._learn(period, best, value, Source(subproblem, realisation))
        return float(max(values.max(), *solved.values()))

    @property
    def learnt(self) -> list[tuple[Source, Cut]]:
        """The cuts from `check` that are still in use."""
        return [(self._sources[period][slot], cut) for (period, slot), cut in self._learnt.items()]

    def _learn(self, period: int, cut: Cut, value: float, source: Source) -> None:
        """The new cut takes the place of the one that has gone longest unused."""
        slot, jobs = int(self._used[period].argmin()), self._jobs[period]
        self._slopes[self._base[jobs] + period, slot], self._values[period, slot] = cut.slopes[jobs], value
        self._used[period, slot], self._sources[period][slot], self._learnt[period, slot] = self._clock + 1, source, cut

    def _load(self, period: int, known: list[Approximation]) -> dict[int, Source]:
        jobs, out, width = self._jobs[period], self.out[:, period], self._values.shape[1]
        values = np.concatenate([own.values(out) - self._prices[own.subproblem.allocation] for own in known])
        slopes = np.vstack([own.slopes[:, jobs] for own in known])
        # Keep the cuts that come closest to setting the cost, now or once a single job has changed.
        nearby = values[:, None] + np.column_stack([np.zeros(len(values)), slopes * (1 - 2 * out[jobs])])
        kept = np.lexsort((-values, (nearby.max(axis=0) - nearby).min(axis=1)))[:width]
        self._values[period, : len(kept)], self._used[period, : len(kept)] = values[kept], -np.arange(len(kept))
        self._used[period, len(kept) :] = -width
        self._slopes[self._base[jobs] + period, : len(kept)] = slopes[kept].T
        sources = [(own.subproblem, realisation) for own in known for realisation in own.realisations]
        return {slot: Source(*sources[number]) for slot, number in enumerate(kept.tolist())}
