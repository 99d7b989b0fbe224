"""What each period costs where many lines are maintained.

A cut must hold in every topology, so it says little of what a line's outage costs. Outages far apart hardly interact,
so the sum of what each costs alone is a far better guess. It only proposes: no bound rests on it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.cuts.approximation import Approximation
from pgm.solver.cuts.pool import CutPool
from pgm.solver.heuristics.estimate import Estimate, Functions, Source
from pgm.solver.objectives.objective import Target
from pgm.solver.realisation import Allocation, Realisation, Subproblem
from pgm.solver.workers import Workspace

# Where a dispatch differs from the estimate, a line that changed takes this many times the blame of a unit.
LINE_BLAME = 10.0
# The survey dispatches each line's outage at these quantiles of its periods' costs, and a dear one at the others too.
FIRST_QUANTILES, FURTHER_QUANTILES = (0.0, 0.4, 0.8), (0.1, 0.2, 0.6, 1.0)


class LineCosts(NamedTuple):
    lines: Flags
    alone: Floats
    """(job, period): about what each line's outage costs with nothing else out."""
    notable: float
    """A smaller cost in one period is not worth another dispatch."""


class LineEstimate(Estimate):
    """The cuts' estimate with every line in, plus a term for each job that is out, which each dispatch corrects.

    `exact` has each period's cost at `out`.
    """

    def __init__(
        self,
        known: list[list[Approximation]],
        prices: Mapping[Allocation, float],
        out: Floats,
        windows: list[slice],
        most: int,
        checked: bool,
        survey: LineCosts,
        exact: Floats,
    ) -> None:
        self._lines, self._terms, self._notable = survey.lines, survey.alone.copy(), survey.notable
        jobs, in_service = len(self._lines), out.copy()
        in_service[:jobs][self._lines] = 0.0
        of_units = [slice(0, 0) if is_line else own for is_line, own in zip(self._lines, windows, strict=True)]
        super().__init__(known, prices, in_service, of_units, most, False)
        self.out, self.checked, self._all_windows = out.copy(), checked, windows
        self._kept, self._added = out[:jobs].copy(), exact - super().costs(slice(None))
        self._unexplained = self._added - (self._terms * self._kept).sum(axis=0)
        self._dearest = [max(sources, key=lambda own: own[0])[1] for sources in self._by_cost(known, out)]
        self._exact = {self._key(period): float(cost) for period, cost in enumerate(exact)}

    def begin(self, workspace: Workspace, periods: Ints) -> None:
        """Where outages clash, find what each of them adds, so that the search knows which to move."""
        for period in periods[self._unexplained[periods] > self._notable].tolist() if self.checked else ():
            for job in np.flatnonzero(self._kept[:, period]).tolist():
                if not workspace.control.halted:
                    self.shift(job, period, period + 1, -1.0)
                    self.check(workspace, period)
                    self.shift(job, period, period + 1, 1.0)

    def functions(self) -> Functions:
        """The lines share rows of zeros."""
        base, slopes, first_row, _ = super().functions()
        slopes, zeros = np.vstack([slopes, np.zeros(base.shape)]), len(slopes)
        return Functions(base, slopes, np.where(self._lines, zeros, first_row), self._terms)

    def costs(self, periods: Ints | slice) -> Floats:
        return np.asarray(super().costs(periods) + self._added[periods])

    def shift(self, job: int, start: int, stop: int, sign: float) -> None:
        self._added[start:stop] += sign * self._terms[job, start:stop]
        if self._lines[job]:
            self.out[job, start:stop] += sign
        else:
            super().shift(job, start, stop, sign)

    def extra(self, job: int) -> Floats:
        terms = self._terms[job, self._all_windows[job]]
        return terms if self._lines[job] else terms + super().extra(job)

    def slopes(self, period: int, without: int | None = None) -> Floats:
        slopes = super().slopes(period, None if without is None or self._lines[without] else without)
        slopes[: len(self._lines)] += self._terms[:, period]
        return slopes

    def check(self, workspace: Workspace, period: int) -> float:
        if (key := self._key(period)) not in self._exact:
            subproblem, realisation = self._dearest[period]
            cost = cost_in_topology(workspace, (self._targets[subproblem], self.out[:, period], realisation))
            self._exact[key] = cost - self._prices[subproblem.allocation]
        change = self.out[: len(self._lines), period] - self._kept[:, period]
        if change.any():
            surprise, blame = (
                self._exact[key] - self.costs(np.array([period]))[0],
                np.where(self._lines, LINE_BLAME, 1.0),
            )
            self._terms[:, period] += surprise * change * blame / (blame @ np.abs(change))
            self._added[period] += surprise
        return self._exact[key]

    def keep(self, periods: Ints) -> None:
        self._kept[:, periods] = self.out[: len(self._lines), periods]

    def _key(self, period: int) -> tuple[int, bytes]:
        return period, np.packbits(self.out[: len(self._lines), period] > 0).tobytes()

    def _by_cost(self, known: list[list[Approximation]], out: Floats) -> list[list[tuple[float, Source]]]:
        return [
            [
                (
                    own.values(state).max() - self._prices[own.subproblem.allocation],
                    Source(own.subproblem, own.worst_realisation(state)),
                )
                for own in each
            ]
            for each, state in zip(known, out.T, strict=True)
        ]


def survey_lines(pool: CutPool, notable: float) -> LineCosts:
    """Dispatch each line's outage in a few periods, and interpolate by how dear the periods are without it."""
    lines, none = pool.workers.here.system.line_jobs, pool.states(np.zeros(pool.possible.shape))
    nominal = [
        pool.approximations[Subproblem(period, pool.adversary.nominal)].target for period in range(none.shape[1])
    ]

    def costs_of(outages: list[tuple[int, int]]) -> Floats:
        requests = [(nominal[t], none[:, t] + (np.arange(len(none)) == job), Realisation()) for job, t in outages]
        return np.array(pool.workers.answers(cost_in_topology, requests))

    base, sampled = costs_of([(-1, period) for period in range(none.shape[1])]), np.full(pool.possible.shape, np.nan)
    order, jobs = np.argsort(base, kind="stable"), np.flatnonzero(lines & pool.possible.any(axis=1))
    for quantiles in (FIRST_QUANTILES, FURTHER_QUANTILES):
        chosen = (
            (job, np.quantile(np.flatnonzero(pool.possible[job, order]), quantiles, method="nearest"))
            for job in jobs.tolist()
        )
        if outages := [
            (job, t)
            for job, ranks in chosen
            for t in np.unique(order[np.asarray(ranks, int)]).tolist()
            if np.isnan(sampled[job, t])
        ]:
            job, period = np.transpose(outages)
            sampled[job, period] = costs_of(outages) - base[period]
        jobs = np.flatnonzero((np.abs(sampled) > notable).any(axis=1))
    alone = np.zeros(sampled.shape)
    for job in np.flatnonzero(np.isfinite(sampled).any(axis=1)):
        ranks = np.flatnonzero(np.isfinite(sampled[job, order]))
        alone[job, order] = np.interp(np.arange(len(order)), ranks, sampled[job, order[ranks]])
    return LineCosts(lines, alone, notable)


def cost_in_topology(workspace: Workspace, request: tuple[Target, Floats, Realisation]) -> float:
    """Of a subproblem at whole outages. A cut for just this topology is far quicker to make than one for all."""
    target, state, realisation = request
    own = target._replace(possible=target.possible & ~workspace.system.line_jobs)
    return max(cut.at(state) for cut in workspace.objective.cuts(workspace.dispatcher, own, state, realisation)[0])
