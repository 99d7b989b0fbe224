"""What is known of one period's sets of outages, as the compiled code holds it. All is in money."""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.compiled import compiled, inner, reducing
from pgm.solver.reduced.costing import Reduced

# The constant of a place that holds no cut.
NO_CUT = -1e300


class Sets(NamedTuple):
    """The best that have been met. An empty place costs infinitely much."""

    out: Flags
    """(job, set)"""
    costs: Floats
    shares: Floats
    """Of the period's mix of them. They add up to 1."""
    checked: Flags
    """Its cost has been compared with that of the whole dispatch."""

    @classmethod
    def empty(cls, count: int, jobs: int) -> "Sets":
        return cls(np.zeros((jobs, count), bool), np.full(count, np.inf), np.zeros(count), np.zeros(count, bool))


class Cuts(NamedTuple):
    """Benders cuts, which rule out most steps of the search without an LP."""

    constants: Floats
    slopes: Floats
    """(job, cut). A last row of zeros stands for no job."""

    @classmethod
    def empty(cls, count: int, jobs: int) -> "Cuts":
        return cls(np.full(count, NO_CUT), np.zeros((jobs + 1, count)))


class Known(NamedTuple):
    reduced: Reduced
    sets: Sets
    cuts: Cuts
    surprises: Floats
    """(2, side, job): the mean and the spread of what taking a job out (0) or back (1) costs beyond its slope."""
    order: Ints
    """The jobs, with those that are neighbours in the grid side by side."""


@compiled
def values_of(sets: Sets, multipliers: Floats) -> Floats:
    """Each set's *value*: its cost, less the multipliers of its jobs."""
    values = sets.costs.copy()
    for job, multiplier in enumerate(multipliers):
        charge(sets, values, job, -multiplier)
    return values


@inner
def charge(sets: Sets, values: Floats, job: int, amount: float) -> None:
    for place in range(len(values)):
        values[place] += amount * sets.out[job, place]


@compiled
def keep(sets: Sets, out: Flags, cost: float, multipliers: Floats, values: Floats) -> None:
    """A new set takes the place of the worst that has no share."""
    worst, most = -1, -np.inf
    for place, known in enumerate(sets.costs):
        if abs(known - cost) <= tolerances.LP * abs(cost) and _is_at(sets, place, out):
            return
        if values[place] > most and not sets.shares[place]:
            worst, most = place, values[place]
    if cost < np.inf and worst >= 0:
        sets.costs[worst], sets.checked[worst], values[worst] = cost, False, cost
        for job, multiplier in enumerate(multipliers):
            sets.out[job, worst] = out[job]
            values[worst] -= multiplier * out[job]


@inner
def _is_at(sets: Sets, place: int, out: Flags) -> bool:
    differ = False
    for job in range(len(sets.out)):
        differ |= sets.out[job, place] != out[job]
    return not differ


@inner
def any_in_mix(sets: Sets) -> int:
    chosen, seen = 0, 0
    for place, share in enumerate(sets.shares):
        if share > 0:
            seen += 1
            chosen = place if np.random.random() * seen < 1 else chosen
    return chosen


@reducing
def highest(cuts: Cuts, levels: Floats, back: int, taken: int) -> float:
    """Of the cuts that stand at `levels`, once one job is put back and another is taken out."""
    most, slopes = NO_CUT, cuts.slopes
    for cut in range(len(levels)):
        level = levels[cut] + slopes[taken, cut] - slopes[back, cut]
        most = level if level > most else most
    return most
