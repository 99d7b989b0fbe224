"""The ascent on the multipliers: a proximal gradient method with momentum. No bound rests on it.

The first stage gives the gradient, and each pricing problem the proximal step. A multiplier moves by about its job's
temperature in a step, and the bound loses about as much for each outage. So the temperatures fall as the gains do.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.compiled import listed
from pgm.solver.cuts.lagrangian.first_stage import SoftFirstStage, Wanted, with_momentum
from pgm.solver.cuts.lagrangian.pricing import Pricing
from pgm.solver.cuts.lagrangian.proximal import Step, take_step
from pgm.solver.cuts.lagrangian.search import Effort
from pgm.solver.cuts.pool import CutPool
from pgm.solver.realisation import Setting

# A job that the first stage wants out by less than this is in.
NEGLIGIBLE_SHARE = 1e-4
# A start that is this many temperatures dearer than the best is hardly ever wanted.
UNWANTED = 5


class Ascent:
    def __init__(self, pool: CutPool, first_stage: SoftFirstStage, outages: int) -> None:
        self._pool, self._first_stage, self._outages = pool, first_stage, outages
        self._options, self._steps = pool.control.options.lagrangian, 0
        self.heat = np.inf
        """The mean temperature times the number of outages."""
        self.estimate = -np.inf
        """The bound at the latest multipliers, if the search has missed no set."""
        self.start: Floats | None = None
        """(job, period): the chance of each start at those multipliers."""

    def climb(self, problems: Mapping[Setting, Pricing], weights: Floats, gap: float) -> None:
        """Move these problems' multipliers, and the pool's centre to the outages that the first stage then wants."""
        pool, options, workers = self._pool, self._options, self._pool.workers
        jobs, periods = pool.possible.shape
        self.heat = min(max(self.heat, options.coldest * gap), options.hottest * gap)
        cells = np.concatenate([setting.period * jobs + own.jobs for setting, own in problems.items()])
        multipliers = np.concatenate([own.multipliers for own in problems.values()])
        edges = np.cumsum([0, *(len(own.jobs) for own in problems.values())])
        shares, drift, estimates = weights.repeat(np.diff(edges)), np.zeros(len(cells)), []
        known, costs = listed([own.known for own in problems.values()]), np.zeros(len(problems))
        parts = [np.arange(first, len(problems), workers.threads) for first in range(workers.threads)]
        effort = Effort(*(getattr(options, name) for name in Effort._fields))
        temperatures = self._temperatures(cells, shares * multipliers)

        def respond() -> tuple[Wanted, Floats]:
            paid = np.bincount(cells, shares * multipliers, jobs * periods).astype(float, copy=False)
            return self._first_stage.wanted(paid, temperatures), paid

        for _ in range(options.steps):
            multipliers += drift
            (wanted, paid), before = respond(), multipliers.copy()
            step = Step(edges, multipliers, wanted.out[cells], self._sizes(wanted, cells, temperatures), costs)
            workers.in_threads(partial(take_step, known, step, effort, self._steps), parts)
            drift = with_momentum(drift, multipliers - before, options.momentum)
            estimates.append(float(wanted.value + weights @ costs - paid @ wanted.out))
            self._steps += len(problems)

        gain, self.estimate, (wanted, _) = estimates[-1] - estimates[len(estimates) // 2], estimates[-1], respond()
        self.start = wanted.start
        self.heat = min(max(gain / options.worthwhile, options.cooling * self.heat), options.warming * self.heat)
        pool.centre = pool.states(np.where(wanted.out > NEGLIGIBLE_SHARE, wanted.out, 0.0).reshape(periods, jobs).T)
        # A multiplier can fall by its regret at no cost to the bound, which leaves far fewer ties to branch on.
        slopes = multipliers - options.trim * wanted.regret[cells] / pool.first_stage.durations[cells % jobs]
        for own, first, stop, cost in zip(problems.values(), edges, edges[1:], costs.tolist(), strict=False):
            own.multipliers, own.slopes, own.hull_cost = multipliers[first:stop], slopes[first:stop], cost

    def _temperatures(self, cells: Ints, paid: Floats) -> Floats:
        """By job. The multipliers of a dear outage have further to go, so it gets more of the heat."""
        jobs = len(self._pool.possible)
        stakes = np.bincount(cells % jobs, np.abs(paid) * self._pool.centre[:jobs].T.ravel()[cells], jobs)
        weights = stakes / (stakes.mean() or 1.0) + self._options.least_stake
        return np.asarray(self.heat / self._outages * weights / weights.mean())

    def _sizes(self, wanted: Wanted, cells: Ints, temperatures: Floats) -> Floats:
        """A step is as long as it can be without the first stage changing its mind. A job's periods share that."""
        options, job = self._options, cells % len(temperatures)
        temperature, duration = temperatures[job], self._pool.first_stage.durations[job]
        near = temperature / (wanted.out[cells] + options.least_share)
        far = options.fall * (wanted.regret[cells] - UNWANTED * temperature)
        return np.asarray(np.maximum(near, far) / duration)
