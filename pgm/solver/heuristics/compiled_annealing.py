"""Schedules by simulated annealing on an estimate, compiled by Numba.

A step lifts a few outages that are in each other's way, and puts each back where it costs least. A rule may be broken
on the way, at a price that rises for as long as any is. A row that stays broken also gains weight, as in P. Morris's
breakout method, until breaking another in its place is cheaper. That is how a tight packing is found.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.compiled import below, compiled, inner

ABSENT = -1
"""The start of an outage that does not take place."""
# The share of its added weight that a row loses each time that it is found to hold.
FORGETTING = 0.015


class Rules(NamedTuple):
    """The outages to be placed, and the rows of the rules by column."""

    job: Ints
    optional: Flags
    """Both are by outage."""
    edges: Ints
    duration: Ints
    tie: Ints
    """All three are by job. Jobs with the same tie are bound by a rule such as an order, and move together."""
    period: Ints
    cost: Floats
    pointers: Ints
    """All three are by start."""
    rows: Ints
    effects: Floats
    lower: Floats
    upper: Floats
    weights: Floats
    """By row: a factor on the price of breaking it, which the annealing changes."""


class Estimate(NamedTuple):
    """A period's value is the largest of some linear functions of its outages, read off its curve if it has one."""

    curves: Floats
    """(period, point). With points, the functions count in those."""
    base: Floats
    """(period, function): with nothing out."""
    sizes: Floats
    """(row, function): what a job adds to each."""
    first_row: Ints
    """By job. Its row for a period is this plus the period."""


@compiled
def anneal(
    rules: Rules, estimate: Estimate, start: Ints, heat: Floats, steps: int, price: float, lifted: int, seed: int
) -> tuple[Ints, float, float]:
    """Move `start`, by outage, while the temperature falls from the first `heat` to the second.

    Returns the best legal starts met, which are empty if none was, the price of breaking a rule as it then stands, and
    the geometric mean of the rises that were tried.
    """
    np.random.seed(seed)
    # By period: each function as it stands, and last the period's value.
    level = np.empty((len(estimate.base), estimate.base.shape[1] + 1))
    for period in range(len(level)):
        for function in range(estimate.base.shape[1]):
            level[period, function] = estimate.base[period, function]
        level[period, -1] = _read(estimate.curves, period, estimate.base[period].max())
    count, sums = len(start), np.zeros(len(rules.lower))
    value, broken = 0.0, 0.0
    for row in range(len(sums)):
        broken += excess(rules, row, 0.0)
    for outage in range(count):
        change, more = place(rules, estimate, level, sums, rules.job[outage], start[outage], 1.0)
        value, broken = value + change, broken + more
    best, least = start[:0].copy(), np.inf
    moved, before, totals = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(len(level) + 1)
    rises, log_rises = 0, 0.0

    for step in range(steps + 1):
        if broken <= tolerances.LP and value < least:
            best, least = start.copy(), value
        temperature = heat[0] * (heat[1] / heat[0]) ** (step / max(steps, 1))
        price = min(max(price * (1.002 if broken > tolerances.LP else 0.998), temperature), 1e6 * heat[0])
        if step % count == 0:
            broken = reweigh(rules, sums)
        first = below(count)
        job = rules.job[first]
        target = rules.edges[job] + below(rules.edges[job + 1] - rules.edges[job])
        if start[first] != ABSENT and np.random.random() < 0.25:
            target = min(max(start[first] + below(5) - 2, rules.edges[job]), rules.edges[job + 1] - 1)
        forced = np.random.random() < 0.7
        chosen = choose(rules, start, first, target, 1 + below(lifted), forced, moved)
        target = ABSENT if rules.optional[first] and np.random.random() < 0.2 else target

        change, more = 0.0, 0.0
        for turn in range(2 * chosen):
            outage, sign = moved[turn % chosen], -1.0 if turn < chosen else 1.0
            if turn < chosen:
                before[turn] = start[outage]
            elif forced and outage == first:
                start[outage] = target
            else:
                start[outage] = cheapest(rules, estimate, level, sums, outage, price, broken + more, totals)
            added, breaks = place(rules, estimate, level, sums, rules.job[outage], start[outage], sign)
            change, more = change + added, more + breaks
        if change > tolerances.SAME_COST * abs(value):
            rises, log_rises = rises + 1, log_rises + np.log(change)
        if change + price * more <= -temperature * np.log(1 - np.random.random()):
            value, broken = value + change, broken + more
            continue
        for turn in range(chosen):
            outage = moved[turn]
            if start[outage] != before[turn]:
                place(rules, estimate, level, sums, rules.job[outage], start[outage], -1.0)
                start[outage] = before[turn]
                place(rules, estimate, level, sums, rules.job[outage], start[outage], 1.0)
    return best, price, np.exp(log_rises / rises) if rises else 0.0


@inner
def choose(rules: Rules, start: Ints, first: int, target: int, most: int, forced: bool, moved: Ints) -> int:
    """Fill `moved` with the outages to lift, in the order in which they go back, and return their number.

    They are `first`, those tied to it, and some of those that meet it where it is or at the `target`.
    """
    job, chosen = rules.job[first], 1
    moved[0], there = first, rules.period[target]
    here = there if start[first] == ABSENT else rules.period[start[first]]
    for outage in range(len(start)):
        if rules.job[outage] != job and rules.tie[rules.job[outage]] == rules.tie[job] and np.random.random() < 0.8:
            moved[chosen], chosen = outage, chosen + 1
    tied, met = chosen, 0
    for outage in range(len(start)):
        other = rules.job[outage]
        if outage == first or (other != job and rules.tie[other] == rules.tie[job]):
            continue
        if start[outage] == ABSENT:
            meets = np.random.random() < 0.2
        else:
            begins, early, late = rules.period[start[outage]], -rules.duration[other], rules.duration[job]
            meets = early <= begins - here <= late or early <= begins - there <= late
        if meets:
            # Reservoir sampling.
            slot, met = met if met < most - 1 else below(met + 1), met + 1
            if slot < most - 1:
                moved[tied + slot] = outage
    chosen += min(met, most - 1)
    # The largest go back first, but not always.
    by_size = np.random.random() < 0.7
    for turn in range(int(forced), chosen):
        pick = turn + below(chosen - turn)
        for other in range(turn, chosen if by_size else turn):
            pick = other if moved[other] < moved[pick] else pick
        moved[turn], moved[pick] = moved[pick], moved[turn]
    return chosen


@inner
def cheapest(
    rules: Rules,
    estimate: Estimate,
    level: Floats,
    sums: Floats,
    outage: int,
    price: float,
    broken: float,
    totals: Floats,
) -> int:
    """The start at which a lifted outage adds least, with what it breaks or mends at this `price`."""
    job = rules.job[outage]
    first, stop, duration = rules.edges[job], rules.edges[job + 1], rules.duration[job]
    totals[rules.period[first]] = 0.0
    for period in range(rules.period[first], rules.period[stop - 1] + duration):
        with_it = _read(
            estimate.curves, period, _highest(level, period, estimate.sizes, estimate.first_row[job] + period)
        )
        totals[period + 1] = totals[period] + with_it - level[period, -1]
    best, least, start = ABSENT, 0.0 if rules.optional[outage] else np.inf, first + below(stop - first)
    for _ in range(stop - first):
        start = start + 1 if start + 1 < stop else first
        added = rules.cost[start] + totals[rules.period[start] + duration] - totals[rules.period[start]]
        if added - price * broken < least:
            for entry in range(rules.pointers[start], rules.pointers[start + 1]):
                row = rules.rows[entry]
                added += price * (excess(rules, row, sums[row] + rules.effects[entry]) - excess(rules, row, sums[row]))
            if added < least:
                best, least = start, added
    return best


@inner
def place(
    rules: Rules, estimate: Estimate, level: Floats, sums: Floats, job: int, start: int, sign: float
) -> tuple[float, float]:
    """Put an outage in, or with a `sign` of -1 lift it. Returns the change in the value, and in what is broken."""
    if start == ABSENT:
        return 0.0, 0.0
    change, more = sign * rules.cost[start], 0.0
    for period in range(rules.period[start], rules.period[start] + rules.duration[job]):
        highest, row = -np.inf, estimate.first_row[job] + period
        for function in range(estimate.sizes.shape[1]):
            level[period, function] += sign * estimate.sizes[row, function]
            highest = max(highest, level[period, function])
        change -= level[period, -1]
        level[period, -1] = _read(estimate.curves, period, highest)
        change += level[period, -1]
    for entry in range(rules.pointers[start], rules.pointers[start + 1]):
        row = rules.rows[entry]
        more -= excess(rules, row, sums[row])
        sums[row] += sign * rules.effects[entry]
        more += excess(rules, row, sums[row])
    return change, more


@inner
def _highest(level: Floats, period: int, sizes: Floats, row: int) -> float:
    """Of a period's functions, with one more job out. Four at a time keeps the processor from waiting on each."""
    count = sizes.shape[1]
    first = second = third = fourth = level[period, count - 1] + sizes[row, count - 1]
    for at in range(0, count - 3, 4):
        first = max(first, level[period, at] + sizes[row, at])
        second = max(second, level[period, at + 1] + sizes[row, at + 1])
        third = max(third, level[period, at + 2] + sizes[row, at + 2])
        fourth = max(fourth, level[period, at + 3] + sizes[row, at + 3])
    for at in range(count - count % 4, count - 1):
        first = max(first, level[period, at] + sizes[row, at])
    return float(max(max(first, second), max(third, fourth)))


@inner
def _read(curves: Floats, period: int, level: float) -> float:
    if not curves.shape[1]:
        return level
    point = min(max(int(level), 0), curves.shape[1] - 2)
    return float(curves[period, point] + (level - point) * (curves[period, point + 1] - curves[period, point]))


@inner
def excess(rules: Rules, row: int, total: float) -> float:
    return float(rules.weights[row] * max(rules.lower[row] - total, total - rules.upper[row], 0.0))


@inner
def reweigh(rules: Rules, sums: Floats) -> float:
    """Make the rows that are broken dearer, and the others cheaper. Returns what is then broken."""
    broken, weights = 0.0, rules.weights
    for row, total in enumerate(sums):
        weights[row] += 1.0 if excess(rules, row, total) else FORGETTING * (1 - weights[row])
        broken += excess(rules, row, total)
    return broken
