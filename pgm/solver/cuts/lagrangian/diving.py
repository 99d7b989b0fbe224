"""A step of the local search that chooses the smaller jobs all at once, compiled. It proves nothing.

Hundreds of jobs can each gain a little where no single one gains by itself, as every outage moves the prices. An LP
in which they may be partly out sees that, and a dive makes it whole.
"""

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver import simplex, tolerances
from pgm.solver.compiled import inner, internal
from pgm.solver.reduced.costing import Reduced
from pgm.solver.simplex import Tableau


@internal
def dive(reduced: Reduced, multipliers: Floats, largest: float) -> Floats:
    """Outages near the set that was costed last. Jobs whose multipliers are above `largest` stay as they are."""
    own, jobs = reduced.tableau, reduced.lp.jobs
    lower, upper, cost, value = own.lower.copy(), own.upper.copy(), own.cost.copy(), own.value.copy()
    lp = Tableau(own.matrix, lower, upper, cost, value, own.reduced.copy(), own.basis.copy(), own.inverse.copy())
    is_free = np.empty(jobs, np.bool_)
    for job in range(jobs):
        is_free[job] = abs(multipliers[job]) <= largest and not reduced.is_line[job]
        lp.cost[job] -= multipliers[job] / reduced.lp.money
    _set_free(reduced, lp, is_free)
    is_solved = simplex.solve(lp, True)
    while is_solved:
        job = _largest_in_part(lp, multipliers)
        if job < 0:
            return lp.value
        lp.lower[job] = lp.upper[job] = lp.value[job] > 0.5
        is_solved = simplex.least_cost(lp, np.inf) > -np.inf
    return own.value


@inner
def _set_free(reduced: Reduced, lp: Tableau, is_free: Flags) -> None:
    """A job needs no row to tie its columns to it if they can keep the bounds that they have while it is out.

    That is so for a unit that is out, or is idle, or runs at its most and follows its job. The others stay fixed.
    """
    given, rows = reduced.lp, len(lp.basis)
    for row in range(rows - given.rules, rows):
        for job in range(given.jobs):
            is_free[job] &= given.matrix[row, job] == 0
    for entry, column in enumerate(given.column):
        beyond = lp.value[column] - given.variables[given.side[entry], column] - given.change[entry]
        is_free[given.job[entry]] &= (beyond if given.side[entry] else -beyond) <= tolerances.LP
    for entry, column in enumerate(given.column):
        if is_free[given.job[entry]]:
            bounds = lp.upper if given.side[entry] else lp.lower
            bounds[column] = given.variables[given.side[entry], column] + given.change[entry]
    for job in range(given.jobs):
        if is_free[job]:
            lp.lower[job], lp.upper[job] = 0.0, 1.0


@inner
def _largest_in_part(lp: Tableau, multipliers: Floats) -> int:
    """Of the jobs that are partly out, or -1 if there is none."""
    chosen, most = -1, -1.0
    for job, multiplier in enumerate(multipliers):
        is_in_part = lp.lower[job] < lp.upper[job] and tolerances.WHOLE < lp.value[job] < 1 - tolerances.WHOLE
        if is_in_part and abs(multiplier) > most:
            chosen, most = job, abs(multiplier)
    return chosen
