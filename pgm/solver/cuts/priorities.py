"""Which jobs a family of cuts should attend to, where it cannot attend to them all."""

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.workers import Workers, Workspace

# Benders cuts cannot price a line that is partly out, so lines come before all units by this factor.
LINES_FIRST = 10


class Priorities:
    def __init__(self, possible: Flags, workers: Workers) -> None:
        self._possible, self._workers = possible, workers
        self._measured: Floats | None = None

    def at(self, states: Floats) -> Floats:
        """By job: 1 more than the amount by which fractional outages understate its cost. It is measured once."""
        if self._measured is None:
            out, here = states[: len(self._possible)], self._workers.here
            priority = np.ones(len(out))
            if self._possible.sum(axis=0).max() > here.options.cuts.enumerated:
                busiest = [(job, period, states[:, period]) for job, period in enumerate(out.argmax(axis=1).tolist())]
                for (job, _, _), understated in self._workers.map(understatement, busiest):
                    priority[job] += max(understated, 0.0) * out[job].sum()
                priority[here.system.line_jobs] += LINES_FIRST * priority.max()
            self._measured = priority
        return self._measured


def understatement(workspace: Workspace, at: tuple[int, int, Floats]) -> float:
    """How much cheaper a job looks in one period for being partly out, than for being out that part of the time."""
    (job, period, state), share = at, workspace.options.cuts.trial_share
    none, part, whole = (
        workspace.objective.period_costs(
            workspace.dispatcher, period, np.where(np.arange(len(state)) == job, own, state)
        )
        for own in (0, share, 1)
    )
    return float(np.mean((1 - share) * none + share * whole - part))
