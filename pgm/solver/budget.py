"""The adversary's allocation of its two budgets to the periods, by dynamic programming.

Only the budgets couple the periods. Each period has a table indexed [e, l]: its worst cost with at most e
deviations and at most l outages. A *path* takes one entry from each table, within both budgets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pgm.arrays import Flags, Floats, Ints
from pgm.errors import InputError
from pgm.solver import tolerances
from pgm.solver.lp import Entries, LinearProgramme

Path = list[tuple[int, int]]

# States of the dynamic programme, at 8 bytes each.
MOST_STATES = 250_000_000
# While the budgets are priced, the largest extra cost of an entry comes to this.
LARGEST_EXTRA = 1e4
MOST_PRICING_STEPS = 200
# With no more states than this in a period, it takes all of the period's entries at once.
FEW_STATES = 1000


class Budgets(NamedTuple):
    deviations: int
    outages: int


def worst_path(tables: Sequence[Floats] | Floats, budgets: tuple[int, int], affordable: float) -> tuple[float, Path]:
    """The dearest path and its cost, exactly. Work beyond `affordable` array elements is cut down by prices first."""
    cost, budgets = _stack(tables, *budgets)
    for axis in (0, 1):
        if 0 < budgets[axis] == (cost.shape[axis + 1] - 1) * len(cost):
            # This budget cannot run out, so each period takes what it likes of it.
            value, path = worst_path(cost.max(axis=axis + 1, keepdims=True), budgets, affordable)
            likes = cost.argmax(axis=axis + 1).tolist()
            return value, [(e, at[e]) if axis else (at[lost], lost) for (e, lost), at in zip(path, likes, strict=True)]
    if len(cost) * (budgets[0] + 1) * (budgets[1] + 1) > MOST_STATES:
        raise InputError(
            f"uncertainty: periods x budget x outage_budget is {len(cost)} x {budgets[0]} x {budgets[1]}, over the "
            f"limit of {MOST_STATES:,}. Lower a budget, or leave one out so that it has no limit."
        )
    useful = _useful(cost)
    if useful.sum() * (budgets[0] + 1) * (budgets[1] + 1) > affordable / 10:
        # A path costs at most `bound` less its entries' regrets, so a good path rules out most entries.
        bound, regret = relaxation(cost, budgets)
        value, _ = _trace(
            cost, _ensure_idle(useful & (regret <= np.quantile(regret, min(3 / cost[0].size, 1)))), budgets
        )
        useful = _ensure_idle(useful & (regret <= bound - value + tolerances.FINEST_GAP * abs(bound)))
    return _trace(cost, useful, budgets)


def budget_prices(cost: Floats, budgets: tuple[int, int]) -> Floats:
    """The prices of a deviation and of an outage at which the periods, left to themselves, just spend the budgets."""
    extra = (cost - cost[:, :1, :1]).reshape(len(cost), -1)
    scale = max(extra.max(), 1.0) / LARGEST_EXTRA
    extra = extra / scale
    spends = np.indices(cost.shape[1:]).reshape(2, -1).T
    # The bound is convex in the two prices, so cutting planes find its least in a few dozen steps.
    lp = LinearProgramme(presolve="off")
    columns = lp.add_columns(np.zeros(3), np.array([LARGEST_EXTRA, LARGEST_EXTRA, np.inf]), np.array([0.0, 0.0, 1.0]))
    prices, least = np.zeros(2), 0.0
    for _ in range(MOST_PRICING_STEPS):
        taken = (extra - spends @ prices).argmax(axis=1)
        value, unspent = extra[np.arange(len(extra)), taken].sum(), budgets - spends[taken].sum(axis=0)
        if value + unspent @ prices <= least + tolerances.ROW:
            break
        lp.add_rows(value, Entries.packed(columns[None], np.array([[*-unspent, 1.0]])), np.inf)
        if lp.solve() != "optimal":
            break
        found = lp.solution()[0]
        prices, least = np.maximum(found[:2], 0.0), found[2]
    return np.asarray(prices * scale)


def relaxation(cost: Floats, budgets: tuple[int, int], prices: Floats | None = None) -> tuple[float, Floats]:
    """Price the budgets in place of enforcing them: a bound on every path, and how far each entry is from paying."""
    # Any non-negative prices give a true bound, so their accuracy does not matter.
    prices = budget_prices(cost, budgets) if prices is None else prices
    net = cost - prices[0] * np.arange(cost.shape[1])[:, None] - prices[1] * np.arange(cost.shape[2])
    best = net.max(axis=(1, 2), keepdims=True)
    return float(best.sum() + prices @ budgets), best - net


def dearest_through(cost: Floats, budgets: tuple[int, int], affordable: float) -> Floats:
    """For each entry, a bound on the paths that take it: exact where that is affordable."""
    if cost.size * (budgets[0] + 1) * (budgets[1] + 1) > affordable:
        bound, regret = relaxation(cost, budgets)
        return np.asarray(bound - regret)
    useful = _useful(cost)
    before, after = _stages(cost, useful, budgets), _stages(cost[::-1], useful[::-1], budgets)[::-1]
    through = np.full_like(cost, -np.inf)
    for e, outages in np.ndindex(min(cost.shape[1], budgets[0] + 1), min(cost.shape[2], budgets[1] + 1)):
        left = np.s_[:, : budgets[0] + 1 - e, : budgets[1] + 1 - outages]
        rest = (before[:-1][left] + after[1:][left][:, ::-1, ::-1]).max(axis=(1, 2))
        through[:, e, outages] = cost[:, e, outages] + rest
    return through


def targets(cost: Floats, budgets: tuple[int, int], value: float, limit: float, affordable: float) -> Floats:
    """Raise the entries of tables whose dearest path costs `value`, so far that no path costs more than `limit`.

    Proving every entry below its target proves the limit, and the further an entry is from the dearest path, the
    less has to be proved of it. Entries without deviations can be known exactly, and get no share of the gap.
    """
    share = (np.arange(cost.shape[1]) / max(budgets[0], 1))[:, None]
    bound, regret = relaxation(cost, budgets)
    # Each path has an entry of no more regret than is left here, or keeps all its entries as they were.
    spends = np.indices(cost.shape[1:]).any(axis=0)
    raised = cost + np.maximum(regret - (bound - value), 0.0) * spends + (limit - value) * share
    if bound > limit:
        for _ in range(4):
            # The shares on a path sum to 1 at most, and its room is at least that of any of its entries.
            raised += np.maximum(limit - np.minimum(dearest_through(raised, budgets, affordable), limit), 0.0) * share
    return np.asarray(raised)


def proof_targets(
    lower: Floats, upper: Floats, budgets: tuple[int, int], value: float, limit: float, affordable: float
) -> Floats:
    """The `targets` of the lower bounds, given the upper bounds that have been proved already."""
    target = targets(lower, budgets, value, limit, affordable)
    if not np.isfinite(upper).all():
        return target
    # An entry that lies on no path above the limit is proved well enough, whatever its target.
    return np.where(dearest_through(upper, budgets, affordable) > limit, target, np.maximum(upper, target))


def dearest_with_each(
    cost: Floats, other: Floats, firsts: Ints, length: int, budgets: tuple[int, int], affordable: float
) -> Floats:
    """For each of `firsts`: the cost of the dearest path if `length` periods from it take the `other` tables."""
    cost, other = (own[:, : budgets[0] + 1, : budgets[1] + 1] for own in (cost, other))
    offsets = np.arange(len(cost)) - firsts[:, None]
    is_other = (offsets >= 0) & (offsets < length)
    is_finite = np.where(is_other, *(np.isfinite(own).all(axis=(1, 2)) for own in (other, cost))).all(axis=1)
    dearest, cost, other = (
        np.full(len(firsts), np.inf),
        *(np.where(np.isfinite(own), own, 0.0) for own in (cost, other)),
    )
    if cost.size * (budgets[0] + 1) * (budgets[1] + 1) > affordable:
        for at in np.flatnonzero(is_finite):
            dearest[at] = worst_path(np.where(is_other[at, :, None, None], other, cost), budgets, affordable)[0]
        return dearest
    # The periods before and after the stretch are the same for all, and the stretches go forward together.
    useful, firsts = _useful(cost), firsts[is_finite]
    stage, after = _stages(cost, useful, budgets)[firsts], _stages(cost[::-1], useful[::-1], budgets)[::-1]
    for step in range(length):
        tables, last, stage = other[firsts + step], stage, np.full_like(stage, -np.inf)
        for e, outages in np.argwhere(_useful(tables).any(axis=0)).tolist():
            reached = last[:, : budgets[0] + 1 - e, : budgets[1] + 1 - outages] + tables[:, e, outages, None, None]
            np.maximum(stage[:, e:, outages:], reached, out=stage[:, e:, outages:])
    dearest[is_finite] = (stage + after[firsts + length, ::-1, ::-1]).max(axis=(1, 2))
    return dearest


def _stack(tables: Sequence[Floats] | Floats, deviations: int, outages: int) -> tuple[Floats, tuple[int, int]]:
    rows = min(max(len(table) for table in tables), deviations + 1)
    columns = min(max(table.shape[1] for table in tables), outages + 1)
    cost = np.empty((len(tables), rows, columns))
    for period, table in enumerate(tables):
        cost[period] = table[np.arange(rows).clip(max=len(table) - 1)][
            :, np.arange(columns).clip(max=table.shape[1] - 1)
        ]
    return cost, (min(deviations, (rows - 1) * len(cost)), min(outages, (columns - 1) * len(cost)))


def _useful(cost: Floats) -> Flags:
    """The entries that cost more than every entry that spends less."""
    best = np.maximum.accumulate(np.maximum.accumulate(cost, axis=1), axis=2)
    useful = np.ones(cost.shape, bool)
    useful[:, 1:] &= cost[:, 1:] > best[:, :-1]
    useful[:, :, 1:] &= cost[:, :, 1:] > best[:, :, :-1]
    return useful


def _ensure_idle(entries: Flags) -> Flags:
    entries[:, 0, 0] = True
    return entries


def _stages(cost: Floats, entries: Flags, budgets: tuple[int, int]) -> Floats:
    """[t, e, l]: the dearest that the first t periods can be with at most e deviations and l outages."""
    stages = np.full((len(cost) + 1, budgets[0] + 1, budgets[1] + 1), -np.inf)
    stages[0] = 0.0
    entries = entries[:, : budgets[0] + 1, : budgets[1] + 1]
    # Spending is a shift of the last stage, so each entry has a window on a padded copy of it.
    padded = np.full(np.add(entries.shape[1:], budgets), -np.inf)
    shifted = sliding_window_view(padded, stages.shape[1:])[::-1, ::-1]
    for period, own in enumerate(entries):
        padded[len(own) - 1 :, own.shape[1] - 1 :], (e, outages) = stages[period], own.nonzero()
        if stages[period].size <= FEW_STATES:
            reached = shifted[e, outages] + cost[period, e, outages][:, None, None]
            stages[period + 1] = reached.max(axis=0, initial=-np.inf)
        else:
            for entry in zip(e.tolist(), outages.tolist(), strict=True):
                np.maximum(stages[period + 1], shifted[entry] + cost[period][entry], out=stages[period + 1])
    return stages


def _trace(cost: Floats, entries: Flags, budgets: tuple[int, int]) -> tuple[float, Path]:
    stages = _stages(cost, entries, budgets)
    path: Path = []
    deviations_left, outages_left = budgets
    for period in reversed(range(len(cost))):
        e, outages = np.nonzero(entries[period, : deviations_left + 1, : outages_left + 1])
        best = np.argmax(stages[period, deviations_left - e, outages_left - outages] + cost[period, e, outages])
        path.append((int(e[best]), int(outages[best])))
        deviations_left, outages_left = deviations_left - path[-1][0], outages_left - path[-1][1]
    return float(stages[-1, -1, -1]), path[::-1]
