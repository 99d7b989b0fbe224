"""The cost of a set of outages by a reduced LP, compiled."""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import simplex, tolerances
from pgm.solver.compiled import compiled, internal
from pgm.solver.reduced.job_lp import JobLp
from pgm.solver.simplex import Tableau


class Reduced(NamedTuple):
    """A reduced LP with its latest basis. Its sets and slopes are over its own `jobs` alone."""

    jobs: Ints
    is_line: Flags
    lp: JobLp
    tableau: Tableau


@internal
def cost_of(reduced: Reduced, out: Flags, slopes: Floats) -> float:
    """In money, or infinite if the set breaks a rule or the pivots fail. `slopes` gets those of its Benders cut."""
    lp, tableau = reduced.lp, reduced.tableau
    rows, columns = lp.matrix.shape
    for row in range(rows - lp.rules, rows):
        used = 0.0
        for job in range(lp.jobs):
            used += lp.matrix[row, job] * out[job]
        if used > lp.variables[1, columns + row] + tolerances.LP:
            return np.inf
    for job in range(lp.jobs):
        tableau.lower[job] = tableau.upper[job] = out[job]
    for column in lp.column:
        tableau.lower[column], tableau.upper[column] = lp.variables[0, column], lp.variables[1, column]
    for entry, column in enumerate(lp.column):
        if out[lp.job[entry]] and lp.side[entry]:
            tableau.upper[column] += lp.change[entry]
        elif out[lp.job[entry]]:
            tableau.lower[column] += lp.change[entry]
    cost = simplex.least_cost(tableau, np.inf)
    for job in range(lp.jobs):
        slopes[job] = tableau.reduced[job] * lp.money
    for entry, column in enumerate(lp.column):
        if (tableau.reduced[column] < 0) == lp.side[entry]:
            slopes[lp.job[entry]] += tableau.reduced[column] * lp.change[entry] * lp.money
    return cost * lp.money + lp.fixed_cost if cost > -np.inf else np.inf


@compiled
def costs_of(reduced: Reduced, sets: Flags) -> tuple[Floats, Floats]:
    """The cost and the slopes of each of these (set, job)."""
    costs, slopes = np.empty(len(sets)), np.zeros(sets.shape)
    for at in range(len(sets)):
        costs[at] = cost_of(reduced, sets[at], slopes[at])
    return costs, slopes


def flips_of(reduced: Reduced, out: Flags) -> tuple[Floats, Floats]:
    """What each job adds to the others of a set, and its (2, job) slopes when it is in and when it is out."""
    costs, slopes = costs_of(reduced, np.vstack([out, out ^ np.eye(len(out), dtype=bool)]))
    is_known, both = np.isfinite(costs[1:] + costs[0]), np.array([slopes[0], slopes[1:].diagonal()])
    change = np.subtract(costs[1:], costs[0], out=np.zeros(len(out)), where=is_known)
    return np.where(out, -change, change), np.where(out, both[::-1], both) * is_known
