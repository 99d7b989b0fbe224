"""One period in each of the states that differ from a known one by a single job, and lower bounds on them."""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.adversary.case_bounds import by_prices
from pgm.solver.realisation import Realisation
from pgm.solver.subproblem.case import Case
from pgm.solver.workers import Workspace

NO_JOB = -1


class Flips(NamedTuple):
    period: int
    state: Floats
    jobs: Ints
    """Each is out if the state has it in, and the reverse. The first is `NO_JOB`, for the state itself."""
    most: int
    """Deviations in one period."""

    def with_flipped(self, rows: Ints | list[int]) -> Floats:
        state, jobs = self.state.copy(), self.jobs[rows]
        state[jobs[jobs != NO_JOB]] = 1 - state[jobs[jobs != NO_JOB]]
        return state


class Tried(NamedTuple):
    """By job."""

    lower: Floats
    """[job, e, l]. The entry with neither deviations nor outages is exact."""
    harder: Flags
    """No realisation costs less than in the state itself. No two of these jobs share a column."""
    easier: Flags
    """No realisation costs more than in the state itself."""


def try_flips(workspace: Workspace, task: tuple[Flips, list[Realisation]]) -> Tried:
    """Dispatch each state under these realisations, of which the first is the nominal one."""
    (flips, realisations), system = task, workspace.system
    sizes, count = system.contingency_sizes, len(flips.jobs)
    lower, (harder, easier) = np.full((count, flips.most + 1, sizes[-1] + 1), -np.inf), np.zeros((2, count), bool)
    own = Case(workspace.dispatcher, flips.period, flips.state)
    taken = np.zeros(own.nominal.lower.shape[1], bool)
    for at, (failed, events) in enumerate(realisations):
        for row, job in enumerate(flips.jobs.tolist()):
            if workspace.control.halted:
                break
            case = Case(workspace.dispatcher, flips.period, flips.with_flipped([row]), failed)
            dispatch = case.solve(events)
            found = by_prices(case, events, dispatch, flips.most)[1] if flips.most else np.array([dispatch.cost])
            found[len(events) :] = np.maximum(found[len(events) :], dispatch.cost)
            lower[row, :, sizes[failed] :] = np.maximum(lower[row, :, sizes[failed] :], found[:, None])
            if not at and job != NO_JOB and not system.line_jobs[job] and not own.no_load_saved[job]:
                columns = system.jobs.entry_column[system.jobs.entry_job == job]
                easier[row] = _lies_within(own, case)
                harder[row] = not flips.state[job] and not taken[columns].any() and _lies_within(case, own)
                taken[columns] |= harder[row]
    return Tried(lower, harder, easier)


def _lies_within(inner: Case, outer: Case) -> bool:
    """The limits of the columns, both with and without a loss of capacity."""
    pairs = ((own.nominal.lower, own.nominal.upper) for own in (inner, outer)), (inner.reduced, outer.reduced)
    return all((low >= least).all() and (high <= most).all() for (low, high), (least, most) in pairs)
