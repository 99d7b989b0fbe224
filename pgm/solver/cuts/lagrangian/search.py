"""The local search for sets of outages of low value, compiled. It proves nothing.

It begins from a set of some period's mix, and tries three kinds of step: on all the smaller jobs at once, on some
neighbours in the grid together, and on one or two jobs. Every set that it costs is offered to the mix.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.compiled import ZERO, below, inlined, inner, internal
from pgm.solver.cuts.lagrangian.diving import dive
from pgm.solver.cuts.lagrangian.sets import Known, any_in_mix, highest, keep
from pgm.solver.reduced.costing import cost_of

# The weight of the latest step in the estimates of what a step costs.
RECENCY = 0.3


class Effort(NamedTuple):
    """Those of the `LagrangianOptions` that the compiled code needs."""

    mixes: int
    borrow: float
    drawn: int
    group_steps: int
    swaps: int
    solves: int
    kick: float


class Walk(NamedTuple):
    """Where a search stands. Arrays by job have a last place for no job."""

    out: Flags
    cost: Floats
    """One number."""
    slopes: Floats
    """(2, job): here, and at the latest set that was tried. A line's are 0, as its cut's say nothing of its cost."""
    levels: Floats
    """Of each cut."""
    paid: Floats
    """The multipliers."""
    values: Floats
    """Of the known sets."""
    flips: Ints
    """The jobs that the next step changes."""


@inlined
def search(known: Known, lender: Known, values: Floats, multipliers: Floats, effort: Effort) -> None:
    """Descend from a set of the `lender`'s mix, sometimes with one more job forced out."""
    jobs, others, start, none = known.reduced.jobs, lender.reduced.jobs, any_in_mix(lender.sets), len(multipliers)
    out, paid, flips = np.zeros(none + 1, np.bool_), np.zeros(none + 1), np.empty(none + 1, np.int64)
    walk = Walk(out, np.full(1, np.inf), np.zeros((2, none + 1)), known.cuts.constants.copy(), paid, values, flips)
    count, other, kicked, most = ZERO, 0, none, 0.0 if np.random.random() < effort.kick else np.inf
    for job in range(none):
        while other < len(others) - 1 and others[other] < jobs[job]:
            other += 1
        paid[job] = multipliers[job]
        if others[other] == jobs[job] and lender.sets.out[other, start]:
            flips[count], count = job, count + 1
        elif most < np.inf:
            score = np.sqrt(abs(paid[job])) / -np.log(np.random.random())
            kicked, most = (job, score) if score > most else (kicked, most)
    flips[count] = kicked
    if _try(known, walk, count + (kicked != none)) < np.inf:
        _by_diving(known, walk, effort.drawn)
        for _ in range(effort.group_steps):
            _in_group(known, walk)
        _by_swaps(known, walk, kicked, effort)


@inlined
def _by_diving(known: Known, walk: Walk, drawn: int) -> None:
    """On the jobs that are no larger than the largest of a few that are drawn."""
    none, largest, count = len(known.order), 0.0, ZERO
    for _ in range(drawn):
        largest = max(largest, abs(walk.paid[below(none)]))
    found = dive(known.reduced, walk.paid[:none], largest)
    for job in range(none):
        if (found[job] > 0.5) != walk.out[job]:
            walk.flips[count], count = job, count + 1
    if count:
        _try(known, walk, count)


@inlined
def _in_group(known: Known, walk: Walk) -> None:
    """A line and what lies behind it cost less together than apart, so no single step leads from none to all."""
    order, donor, kind, count = known.order, any_in_mix(known.sets), below(4), ZERO
    at, length = below(len(order)), 2 + below(3) if kind < 2 else 1 + below(len(order))
    if kind < 2:
        for _ in range(len(order)):
            at = at if known.reduced.is_line[order[at]] else below(len(order))
        at = max(at - below(length), 0)
    for job in order[at : at + length]:
        if walk.out[job] != (kind == 1 if kind < 2 else known.sets.out[job, donor]):
            walk.flips[count], count = job, count + 1
    if count:
        _try(known, walk, count)


@inlined
def _by_swaps(known: Known, walk: Walk, kicked: int, effort: Effort) -> None:
    """Each step puts back a random job or none, and takes out the one that then looks best."""
    out, paid, slopes, surprises, none = walk.out, walk.paid, walk.slopes[0], known.surprises, len(known.order)
    guess, solves, rounding = np.zeros(none + 1), effort.solves, tolerances.FINEST_GAP * abs(walk.cost[0])
    for attempt in range(effort.swaps):
        if attempt % 4 == 0:
            _guess(known, out, guess)
        back, seen = none, 1
        for job in range(none):
            if out[job] and job != kicked:
                seen += 1
                back = job if below(seen) == 0 else back
        taken, least, cost = ZERO - 1, 0.0, walk.cost[0]
        for job in range(none + 1):
            gain = paid[job] - paid[back]
            change = slopes[job] - slopes[back] + guess[job] + guess[back] - gain
            is_better = change < least and not out[job] and job != back
            if is_better and highest(known.cuts, walk.levels, back, job) < cost + gain - rounding:
                taken, least = job, change
        if taken < 0:
            continue
        expected = cost + slopes[taken] + surprises[0, 0, taken] - slopes[back] + surprises[0, 1, back]
        walk.flips[0], walk.flips[1] = min(back, taken), max(back, taken)
        found, solves = _try(known, walk, 1 + (max(back, taken) != none)), solves - 1
        if found < np.inf:
            _note(surprises, back, taken, found - expected)
        if walk.cost[0] == found:
            guess[taken], guess[back] = surprises[0, 1, taken], surprises[0, 0, back]
        elif taken != none:
            guess[taken] += found - cost - paid[taken] + paid[back] - least
        if not solves:
            return


@inner
def _guess(known: Known, out: Flags, guess: Floats) -> None:
    """What changing each job costs beyond its slope. The guesses are hopeful, and for units often 0."""
    trust = max(2 * np.random.random() - 1, 0.0)
    for job, is_line in enumerate(known.reduced.is_line):
        side = int(out[job])
        own = known.surprises[0, side, job] - 2 * known.surprises[1, side, job] * np.random.random()
        guess[job] = own if is_line else trust * max(own, 0.0)


@inner
def _note(surprises: Floats, back: int, taken: int, error: float) -> None:
    """Share what a step cost beyond its estimate between its two jobs, by their spreads."""
    total = surprises[1, 1, back] + surprises[1, 0, taken]
    for side, job in ((1, back), (0, taken)):
        if job < surprises.shape[2] - 1:
            own = error * (surprises[1, side, job] / total if total else 0.5)
            surprises[0, side, job] += RECENCY * own
            surprises[1, side, job] += RECENCY * (abs(own) - surprises[1, side, job])


@internal
def _try(known: Known, walk: Walk, count: int) -> float:
    """Take the step on so many of the `flips` if it lowers the value. Returns its cost, unless a cut rules it out."""
    cuts, none, found = known.cuts, len(known.order), np.inf
    limit = walk.cost[0] + _flip(known, walk, count)
    level = highest(cuts, walk.levels, none, none)
    if level < limit:
        found = cost_of(known.reduced, walk.out, walk.slopes[1])
        keep(known.sets, walk.out, found, walk.paid[:none], walk.values)
        if level + tolerances.FINEST_GAP * abs(found) < found < np.inf:
            cut = below(len(walk.levels))
            cuts.constants[cut] = walk.levels[cut] = found
            for job in range(none):
                cuts.slopes[job, cut] = walk.slopes[1, job]
                cuts.constants[cut] -= walk.slopes[1, job] * walk.out[job]
    if found < limit:
        walk.cost[0] = found
        for job, is_line in enumerate(known.reduced.is_line):
            walk.slopes[0, job] = 0.0 if is_line else walk.slopes[1, job]
    else:
        _flip(known, walk, count)
    return found


@inner
def _flip(known: Known, walk: Walk, count: int) -> float:
    """Returns how much more the multipliers then pay."""
    paid, levels, slopes = 0.0, walk.levels, known.cuts.slopes
    for job in walk.flips[:count]:
        sign = -1.0 if walk.out[job] else 1.0
        walk.out[job], paid = not walk.out[job], paid + sign * walk.paid[job]
        for cut in range(len(levels)):
            levels[cut] += sign * slopes[job, cut]
    return paid
