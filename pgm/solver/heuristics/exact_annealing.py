"""Simulated annealing in which each step is dispatched before it is taken, compiled.

Benders cuts propose the steps and rule out most. The reduced LPs cost the rest, and each of those gives a new cut.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.compiled import ZERO, below, compiled, inlined, inner, internal
from pgm.solver.heuristics.compiled_annealing import ABSENT, Estimate, Rules, cheapest, choose, excess, place, reweigh
from pgm.solver.reduced.costing import Reduced, cost_of

# The chances that a step aims next to where its outage is, that it aims at a neighbour in the grid, that it takes
# others along, that it leaves the choice to the cuts, and that it denies a request.
NEARBY, NEIGHBOUR, EXCHANGE, UNFORCED, DENIAL = 0.25, 0.1, 0.1, 0.3, 0.2


class Periods(NamedTuple):
    """A period costs the weighted sum of its reduced LPs, or if `is_robust` the most of any, less its price."""

    edges: Ints
    """The LPs of period t are from `edges[t]` up to the next."""
    weights: Floats
    prices: Floats
    is_robust: bool
    estimate: Estimate
    """Cuts on that cost."""
    lasting: int
    """So many of them are from the pool and know other realisations. A period costs no less than they say."""
    unit_rows: Ints
    """As `Estimate.first_row`, but with zeros for the lines, since a cut says little of what a line's outage costs."""


class Run(NamedTuple):
    mine: Flags
    """By period. It changes no others, so that runs on different periods can go at once."""
    guesses: Floats
    """By start: its cost with a guess at a line's outage, or infinite where the outage would leave those periods."""
    leaders: Ints
    targets: Ints
    """By step: the outage that it moves, and a start to aim at. The second half serves only to mend the rules."""
    neighbours: Ints
    """(outage, few): those next to it in the grid."""
    heat: float
    lifted: int
    seed: int


class _State(NamedTuple):
    level: Floats
    """By period: each cut as the outages stand, and last the highest."""
    sums: Floats
    """By row of the rules."""
    out: Ints
    """(period, job)"""
    costs: Floats
    support: Ints
    """By period: its cost, and the cut that gives it."""


@compiled
def anneal(rules: Rules, periods: Periods, lps: Sequence[Reduced], run: Run, start: Ints, price: float) -> float:
    """Move `start`, by outage. Returns the `price` of breaking a rule as it then stands."""
    np.random.seed(run.seed)
    count, horizon, estimate = len(start), len(run.mine), periods.estimate
    state, broken = _begin(rules, periods, lps, run, start)
    guide = Rules(*rules[:6], run.guesses, *rules[7:])
    of_units = Estimate(estimate.curves, estimate.base, estimate.sizes, periods.unit_rows)
    moved, before, after = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    totals, found = np.empty(horizon + 1), np.empty(horizon)
    changed, is_changed = np.empty(horizon, np.int64), np.zeros(horizon, np.bool_)

    for step, leader in enumerate(run.leaders):
        if 2 * step >= len(run.leaders) and broken <= tolerances.LP:
            break
        price = min(max(price * (1.002 if broken > tolerances.LP else 0.998), run.heat), 1e9 * run.heat)
        if step % count == 0:
            broken = reweigh(rules, state.sums)
        chosen, forced = _propose(guide, run, start, leader, run.targets[step], moved, after)
        more, change, touched = 0.0, 0.0, ZERO
        for turn in range(2 * chosen):
            outage, sign = moved[turn % chosen], -1.0 if turn < chosen else 1.0
            if turn < chosen:
                before[turn] = start[outage]
            elif turn - chosen < forced:
                start[outage] = after[turn - chosen]
            else:
                start[outage] = cheapest(guide, of_units, state.level, state.sums, outage, price, broken + more, totals)
            more += _shift(rules, estimate, state, rules.job[outage], start[outage], sign)
        for turn in range(chosen):
            job, old, new = rules.job[moved[turn]], before[turn], start[moved[turn]]
            change += rules.cost[new] * (new != ABSENT) - rules.cost[old] * (old != ABSENT)
            touched = _note_periods(rules, job, old, new, changed, is_changed, touched)
        for period in changed[:touched]:
            change, is_changed[period] = change + state.level[period, -1] - state.costs[period], False

        allowance = -run.heat * np.log(1 - np.random.random()) - price * more
        for period in changed[:touched]:
            if change <= allowance:
                change -= state.level[period, -1]
                found[period] = _dispatch(periods, lps, state, period)
                change += found[period]
        if change <= allowance:
            broken += more
            for period in changed[:touched]:
                state.costs[period], state.support[period] = found[period], state.level[period, :-1].argmax()
            continue
        for turn, outage in enumerate(moved[:chosen]):
            if start[outage] != before[turn]:
                _shift(rules, estimate, state, rules.job[outage], start[outage], -1.0)
                _shift(rules, estimate, state, rules.job[outage], before[turn], 1.0)
                start[outage] = before[turn]
    return price


@inlined
def _begin(rules: Rules, periods: Periods, lps: Sequence[Reduced], run: Run, start: Ints) -> tuple[_State, float]:
    """With how far the rules are broken."""
    (horizon, width), broken = periods.estimate.base.shape, 0.0
    level, out = np.zeros((horizon, width + 1)), np.zeros((horizon, len(rules.duration)), np.int64)
    state = _State(level, np.zeros(len(rules.lower)), out, np.zeros(horizon), np.zeros(horizon, np.int64))
    for period in range(horizon):
        for cut in range(width):
            level[period, cut] = periods.estimate.base[period, cut]
        level[period, -1] = level[period, :-1].max()
    for row in range(len(rules.lower)):
        broken += excess(rules, row, 0.0)
    for outage, own in enumerate(start):
        broken += _shift(rules, periods.estimate, state, rules.job[outage], own, 1.0)
    for period in range(horizon):
        if run.mine[period]:
            state.costs[period] = _dispatch(periods, lps, state, period)
            state.support[period] = level[period, :-1].argmax()
    return state, broken


@inner
def _shift(rules: Rules, estimate: Estimate, state: _State, job: int, start: int, sign: float) -> float:
    """Put an outage in, or with a `sign` of -1 lift it. Returns the change in what is broken."""
    for period in range(rules.period[start], rules.period[start] + rules.duration[job] * (start != ABSENT)):
        state.out[period, job] += int(sign)
    return place(rules, estimate, state.level, state.sums, job, start, sign)[1]


@inner
def _note_periods(rules: Rules, job: int, old: int, new: int, changed: Ints, is_changed: Flags, count: int) -> int:
    """Add to the `changed` periods those that only one of the two starts covers, and return their number."""
    for own, other in ((old, new), (new, old)):
        for period in range(rules.period[own], rules.period[own] + rules.duration[job] * (own != ABSENT)):
            if not is_changed[period] and (
                other == ABSENT or not 0 <= period - rules.period[other] < rules.duration[job]
            ):
                changed[count], is_changed[period], count = period, True, count + 1
    return count


@inner
def _propose(
    guide: Rules, run: Run, start: Ints, leader: int, target: int, moved: Ints, after: Ints
) -> tuple[int, int]:
    """Fill `moved` with the outages to lift, and `after` with the starts of the first few. Returns both numbers."""
    job, own, draw = guide.job[leader], start[leader], np.random.random()
    first, last, neighbour = guide.edges[job], guide.edges[job + 1] - 1, run.neighbours[leader, below(4)]
    if own != ABSENT and draw < NEARBY:
        target = own + below(5) - 2
    elif start[neighbour] != ABSENT and draw > 1 - NEIGHBOUR:
        overhang = guide.duration[guide.job[neighbour]] - guide.duration[job]
        target = (
            first + guide.period[start[neighbour]] - guide.period[first] + min(overhang, 0) + below(abs(overhang) + 1)
        )
    target = min(max(target, first), last)
    if not _is_mine(guide, own) or not _is_mine(guide, target):
        return 0, 0
    if own != ABSENT and np.random.random() < EXCHANGE:
        chosen = _exchange(guide, start, leader, target, moved, after)
        return chosen, chosen
    is_forced, chosen = np.random.random() > UNFORCED, 0
    after[0] = ABSENT if guide.optional[leader] and np.random.random() < DENIAL else target
    for outage in moved[: choose(guide, start, leader, target, 1 + below(run.lifted), is_forced, moved)]:
        if _is_mine(guide, start[outage]):
            moved[chosen], chosen = outage, chosen + 1
    return chosen, int(is_forced)


@inner
def _is_mine(guide: Rules, start: int) -> bool:
    return bool(start == ABSENT or guide.cost[start] < np.inf)


@inner
def _exchange(guide: Rules, start: Ints, leader: int, target: int, moved: Ints, after: Ints) -> int:
    """Outages that begin near the leader go with it, and some that begin near the target come the other way."""
    here, there, duration = guide.period[start[leader]], guide.period[target], guide.duration[guide.job[leader]]
    early, late, going, coming, chosen = -below(duration + 1), below(duration + 1), (1 + below(2)) / 2, below(3) / 2, 0
    for outage, own in enumerate(start):
        if own != ABSENT and _is_mine(guide, own):
            job, shift = guide.job[outage], 0
            if early <= guide.period[own] - here <= late and (outage == leader or np.random.random() < going):
                shift = there - here
            elif early <= guide.period[own] - there <= late and np.random.random() < coming:
                shift = here - there
            if shift and guide.edges[job] <= own + shift < guide.edges[job + 1] and _is_mine(guide, own + shift):
                moved[chosen], after[chosen], chosen = outage, own + shift, chosen + 1
    return chosen


@internal
def _dispatch(periods: Periods, lps: Sequence[Reduced], state: _State, period: int) -> float:
    """The period's cost. If its cuts say less, it gets a new one in the place of any but its support."""
    first, stop, level, estimate = (
        periods.edges[period],
        periods.edges[period + 1],
        state.level[period],
        periods.estimate,
    )
    if first == stop:
        return float(level[-1])
    jobs, total = lps[first].jobs, -np.inf if periods.is_robust else 0.0
    out, slopes, own = np.empty(len(jobs), np.bool_), np.zeros(len(jobs)), np.empty(len(jobs))
    for at, job in enumerate(jobs):
        out[at] = state.out[period, job] > 0
    for number in range(first, stop):
        cost = cost_of(lps[number], out, own) - periods.prices[number]
        if not periods.is_robust:
            total += periods.weights[number] * cost
            for at in range(len(jobs)):
                slopes[at] += periods.weights[number] * own[at]
        elif cost > total:
            total, slopes, own = cost, own, slopes
    cut = periods.lasting + below(len(level) - 1 - periods.lasting)
    if level[-1] + tolerances.SAME_COST * abs(total) < total < np.inf and cut != state.support[period]:
        estimate.base[period, cut] = level[cut] = level[-1] = total
        for at, job in enumerate(jobs):
            estimate.sizes[estimate.first_row[job] + period, cut] = slopes[at]
            estimate.base[period, cut] -= slopes[at] * out[at]
    return max(total, level[: periods.lasting].max())
