"""A proximal step on the multipliers of each period, compiled. It proves nothing.

The step's dual is the cheapest mix of sets of outages, with a square penalty on its distance from the outages that
the first stage wants. Pairwise Frank-Wolfe steps find that mix, and the local search finds the sets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.compiled import below, compiled, inner, summing
from pgm.solver.cuts.lagrangian.search import Effort, search
from pgm.solver.cuts.lagrangian.sets import Known, Sets, charge, values_of


class Step(NamedTuple):
    """Each multiplier moves by its size, times how much more its job is wanted than the mix has it out."""

    edges: Ints
    """In the next three, the jobs of pricing problem n lie from `edges[n]` up to the next."""
    multipliers: Floats
    wanted: Floats
    sizes: Floats
    costs: Floats
    """By problem. It gets what the plane under that problem's sets makes of the wanted outages."""


@compiled
def take_step(problems: Sequence[Known], step: Step, effort: Effort, seed: int, chosen: Ints) -> None:
    """On the `chosen` problems. A search may begin from the mix of any other."""
    for at in chosen:
        np.random.seed(seed + at)
        known, own = problems[at], slice(step.edges[at], step.edges[at + 1])
        multipliers, wanted, sizes, sets = step.multipliers[own], step.wanted[own], step.sizes[own], known.sets
        for job in range(len(wanted)):
            multipliers[job] += sizes[job] * (wanted[job] - _share(sets, job))
        values = values_of(sets, multipliers)
        _mix(sets, values, multipliers, sizes, effort.mixes)
        lender = problems[below(len(problems))] if np.random.random() < effort.borrow else known
        search(known, lender, values, multipliers, effort)
        _mix(sets, values, multipliers, sizes, effort.mixes)
        step.costs[at] = values.min()
        for job in range(len(wanted)):
            step.costs[at] += multipliers[job] * wanted[job]


@summing
def _share(sets: Sets, job: int) -> float:
    total = 0.0
    for place in range(len(sets.shares)):
        total += sets.shares[place] * sets.out[job, place]
    return total


@inner
def _mix(sets: Sets, values: Floats, multipliers: Floats, sizes: Floats, steps: int) -> None:
    """Move shares from the worst set that has any to the best."""
    for _ in range(steps):
        best, worst, least, most = 0, 0, np.inf, -np.inf
        for place, value in enumerate(values):
            if value < least:
                best, least = place, value
            if value > most and sets.shares[place] > 0:
                worst, most = place, value
        if most <= least:
            return
        curvature = 0.0
        for job, size in enumerate(sizes):
            curvature += size * (sets.out[job, best] != sets.out[job, worst])
        moved = min((most - least) / curvature, sets.shares[worst])
        sets.shares[best] += moved
        sets.shares[worst] -= moved
        for job, size in enumerate(sizes):
            if sets.out[job, best] != sets.out[job, worst]:
                change = size * moved * (1.0 if sets.out[job, worst] else -1.0)
                multipliers[job] += change
                charge(sets, values, job, -change)
