"""The set of outages in one period whose value, less the prices that it earns, is least: a branch and bound.

The search decides the slots in turn, the largest first. A unit that is not yet decided counts as firm at its mean MW,
which can only lower the risk, and may be out in part. A tangent then bounds all that lies below a node.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.compiled import ZERO, compiled, inner
from pgm.solver.levelling.tables import Curve, convolve, line

CLOSING_STEP = 0.4
"""Where a search is too long, each pass goes this share of the way from the bound to the best set."""


class Items(NamedTuple):
    """The ways in which jobs can be out in one period. Two starts of a job are one *item* if they use the same.

    Each slot takes an *option*: one of its job's items, or the number of all items if it is in service.
    """

    first: Ints
    stop: Ints
    """Both are by slot: the range of its job's items."""
    usage: Floats
    """(item, limit)"""
    room: Floats
    """By limit."""


class Path(NamedTuple):
    """The state of the search at each depth, before the slot of that number is decided."""

    option: Ints
    earned: Floats
    taken: Floats
    """The share that the slot's asset has lost to its earlier slots."""
    used: Floats
    """(depth, limit)"""
    lost: Floats
    """(depth, layer): the MW of the planned outages, and the mean forced outage of the assets not yet closed."""
    pending: Floats
    reach: Ints
    """Both are (depth, layer): that mean with nothing out, and how many points the slots from here on may move by."""
    source: Ints
    """The depth whose `tables` hold at this one."""
    tables: Floats
    filled: Ints
    """(depth, layer, 2): the first and the last point of each table."""


def with_tables(path: Path, curve: Curve) -> Path:
    """With room for a table at each depth. That is too much memory to keep for every period."""
    if not curve.rate.any():
        return path
    tables = np.empty((len(path.earned), *curve.tables.shape))
    tables[0] = curve.tables
    return path._replace(tables=tables)


def empty_path(curve: Curve, items: Items) -> Path:
    (layers, slots), depths = curve.capacity.shape, len(curve.job) + 1

    def from_here_on(by_slot: Floats) -> Floats:
        return np.ascontiguousarray(np.pad(by_slot.T, ((0, 1), (0, 0)))[::-1].cumsum(axis=0)[::-1])

    pending = from_here_on(curve.capacity * curve.rate * curve.closes)
    reach = from_here_on(np.abs(curve.capacity) // curve.spacing + 3).astype(np.int64) + 3
    filled = np.tile(np.array([0, curve.tables.shape[2] - 1], np.int64), (depths, layers, 1))
    tables, used = curve.tables[None], np.zeros((depths, len(items.room)))
    option, source = np.zeros(slots, np.int64), np.zeros(depths, np.int64)
    return Path(
        option, np.zeros(depths), np.zeros(depths), used, pending.copy(), pending, reach, source, tables, filled
    )


@compiled
def search(
    curve: Curve, items: Items, path: Path, prices: Floats, heads: Ints, cutoffs: Floats, tolerance: float, nodes: int
) -> tuple[Floats, Floats, Ints]:
    """For each row of options for the first slots: a bound on its sets, and the value and options of the best found.

    Sets at or above the row's cutoff are of no interest. The bound is within `tolerance` of the best, unless that takes
    more than its share of the `nodes`. Rows that begin alike should be neighbours.
    """
    (count, root), slots = heads.shape, len(curve.job)
    bounds, values, found = np.full(count, np.inf), np.full(count, np.inf), np.zeros((count, slots), np.int64)
    gains, sizes, slopes = np.zeros(slots), np.zeros(curve.capacity.shape), np.zeros(len(curve.capacity))
    for slot in range(slots):
        gains[slot] = -np.inf
        for item in range(items.first[slot], items.stop[slot]):
            gains[slot] = max(gains[slot], prices[item])
        for layer in range(len(sizes)):
            sizes[layer, slot] = curve.capacity[layer, slot] * curve.derate[slot] * (1 - curve.rate[slot])
    tried, keen, decided = np.zeros(slots + 1, np.int64), np.zeros(slots + 1, np.bool_), ZERO

    for head in range(count):
        depth = ZERO
        while depth < min(decided, root) and path.option[depth] == heads[head, depth]:
            depth += 1
        while depth < root and _decide(curve, items, path, prices, depth, heads[head, depth]):
            depth += 1
        decided = depth
        if depth < root:
            continue
        share = max(nodes // (count - head), 16 * slots)
        best, lower, ceiling, allowed, spent = cutoffs[head], -np.inf, np.inf, share // 3, 0
        while True:
            # One pass, depth first, over the nodes whose bound is under the ceiling and promises a better set.
            depth, floor, fresh = decided, np.inf, True
            while depth >= root and spent <= allowed:
                if fresh:
                    limit, fresh, tried[depth] = min(best - tolerance * (values[head] < np.inf), ceiling), False, 0
                    bound, keen[depth] = _bound(curve, items, path, gains, sizes, slopes, depth, limit)
                    spent += 1
                    lower = max(lower, bound) if depth == root else lower
                    if depth == slots and bound < best:
                        best = values[head] = bound
                        for slot in range(slots):
                            found[head, slot] = path.option[slot]
                    if depth == slots or bound >= limit:
                        depth, floor = depth - 1, min(floor, bound)
                        continue
                choices = items.stop[depth] - items.first[depth]
                if tried[depth] > choices:
                    depth -= 1
                    continue
                turn = tried[depth] - (0 if keen[depth] else 1)
                option = items.first[depth] + turn if 0 <= turn < choices else len(prices)
                tried[depth] += 1
                if _decide(curve, items, path, prices, depth, option):
                    depth, fresh = depth + 1, True
            lower = max(lower, floor) if depth < root else lower
            if spent > share or lower >= best - tolerance or (depth < root and ceiling == np.inf):
                break
            ceiling, allowed = lower + CLOSING_STEP * (best - lower), share
        bounds[head] = lower
        nodes -= spent
    return bounds, values, found


@inner
def _decide(curve: Curve, items: Items, path: Path, prices: Floats, slot: int, option: int) -> bool:
    """Fill in the next depth, unless the option breaks a limit or only swaps identical jobs."""
    out, below = option < len(prices), slot + 1
    if (out and path.taken[slot] > 0) or (
        slot and curve.job[slot] == curve.job[slot - 1] and option < path.option[slot - 1]
    ):
        return False
    for limit in range(len(items.room)):
        path.used[below, limit] = path.used[slot, limit] + (items.usage[option, limit] if out else 0.0)
        if path.used[below, limit] > items.room[limit]:
            return False
    share, rate, source = curve.derate[slot] * out, curve.rate[slot], path.source[slot]
    left = 1 - path.taken[slot] - share
    may_fail = curve.closes[slot] and rate > 0 and left > 0
    path.option[slot], path.earned[below] = option, path.earned[slot] + (prices[option] if out else 0.0)
    path.taken[below], path.source[below] = 0.0 if curve.closes[slot] else 1 - left, below if may_fail else source
    for layer in range(len(curve.capacity)):
        mw = curve.capacity[layer, slot]
        path.lost[below, layer] = path.lost[slot, layer] + mw * (share * (1 - rate) - left * rate * may_fail)
        if may_fail:
            first, known = path.filled[source, layer, 0], path.filled[source, layer, 1]
            low = min(
                max(int((path.lost[below, layer] - path.pending[below, layer]) / curve.spacing) - 1, first), known
            )
            high = min(low + path.reach[below, layer], known)
            path.filled[below, layer, 0], path.filled[below, layer, 1] = low, high
            table, into = path.tables[source, layer], path.tables[below, layer]
            convolve(table, known, into, low, high, curve.spacing, mw * left, rate)
    return True


@inner
def _bound(
    curve: Curve, items: Items, path: Path, gains: Floats, sizes: Floats, slopes: Floats, depth: int, limit: float
) -> tuple[float, bool]:
    """The best tangent's bound on the sets below a node, or one that reaches `limit`, and if its slot would be out."""
    (layers, slots), source, first = sizes.shape, path.source[depth], depth
    # Identical jobs go out in order, so once one is in service the rest are.
    while 0 < first < slots and curve.job[first] == curve.job[depth - 1] and path.option[depth - 1] == len(items.usage):
        first += 1
    open_mw = 0.0
    for slot in range(first, slots):
        open_mw += sizes[0, slot]
    best, keen, least, most, part = -np.inf, False, 0.0, 1.0, 0.0
    while True:
        bound, chosen, wanted = -path.earned[depth], 0.0, False
        for layer in range(layers):
            lost, more = path.lost[depth, layer], open_mw
            if layer:
                more = 0.0
                for slot in range(first, slots):
                    more += sizes[layer, slot]
            low, high = path.filled[source, layer, 0], path.filled[source, layer, 1]
            value, slopes[layer] = line(path.tables[source, layer], curve.spacing, low, high, lost + part * more, lost)
            bound += value
        for slot in range(first, slots):
            change = -gains[slot]
            for layer in range(layers):
                change += slopes[layer] * sizes[layer, slot]
            if change < 0:
                bound, chosen, wanted = bound + change, chosen + sizes[0, slot], wanted or slot == depth
        if bound > best:
            best, keen = bound, wanted
        # The best tangent is at the MW that it would itself take out.
        least, most = (part, most) if chosen > part * open_mw else (least, part)
        if best >= limit or (most - least) * open_mw <= curve.spacing:
            return best, keen
        part = (least + most) / 2
