"""The dual simplex method on a small dense LP, compiled.

A dispatch has a few dozen rows and is a few pivots from the one before, so HiGHS spends nearly all its time on setting
up. This is the textbook method, with steepest-edge pricing and the bound-flipping ratio test. The pivots are not
trusted: an answer counts only once it has met the conditions of optimality on the LP's own matrix.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.compiled import compiled, inner, summing

# An answer may be off by `tolerances.LP`, as one from HiGHS may. The pivots aim closer.
CLOSE = tolerances.LP / 10
ROUNDING = tolerances.LP / 100
NEGLIGIBLE_ENTRY, LEAST_PIVOT = 1e-11, 1e-8
# A variable that is drawn towards an infinite bound waits here until a pivot takes it in.
FAR = 1e6
MOST_PASSES = 8


class Tableau(NamedTuple):
    """The *variables* are the columns and then the rows' activities, so that `[matrix, -I] @ value` is 0."""

    matrix: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    value: Floats
    reduced: Floats
    """All five are by variable. The reduced cost of a row's activity is that row's dual."""
    basis: Ints
    inverse: Floats
    """Of the columns of `basis`. It is made anew once rounding has spoilt it."""


@compiled
def solve(
    matrix: Floats,
    lower: Floats,
    upper: Floats,
    cost: Floats,
    value: Floats,
    reduced: Floats,
    basis: Ints,
    inverse: Floats,
    is_inverted: bool,
    pivots: int,
) -> bool:
    """Pivot from `basis` at most so many times, and say whether `value` and `reduced` are then optimal."""
    lp, rows, count = Tableau(matrix, lower, upper, cost, value, reduced, basis, inverse), len(basis), len(value)
    is_basic, candidates = np.empty(count, np.bool_), np.empty(count, np.int64)
    by_variable, by_row, column = np.empty(count), np.empty(rows), np.empty(rows)
    for _ in range(MOST_PASSES):
        _mark(basis, is_basic)
        if not is_inverted:
            _invert(lp, is_basic, column)
            _mark(basis, is_basic)
        is_inverted = _settle_duals(lp, by_row)
        is_bounded = _choose_bounds(lp, is_basic)
        is_inverted &= _settle_values(lp, by_row)
        if not is_inverted:
            continue
        leaving = _leaving(lp)
        if leaving < 0:
            return is_bounded
        while leaving >= 0:
            if not pivots or not _pivot(lp, leaving, is_basic, candidates, by_variable, by_row, column):
                return False
            leaving, pivots = _leaving(lp), pivots - 1
    return False


@inner
def _mark(basis: Ints, is_basic: Flags) -> None:
    for variable in range(len(is_basic)):
        is_basic[variable] = False
    for variable in basis:
        is_basic[variable] = True


@inner
def _settle_duals(lp: Tableau, duals: Floats) -> bool:
    """Work out the reduced costs, and correct the duals until those of the basis are 0. Says whether they are."""
    rows, columns = lp.matrix.shape
    for row in range(rows):
        duals[row] = -lp.reduced[columns + row]
    for tolerance in (ROUNDING, ROUNDING, tolerances.LP):
        _combine(lp, duals, lp.reduced)
        _add(lp.reduced, 1.0, lp.cost)
        is_settled = True
        for position, variable in enumerate(lp.basis):
            is_settled &= abs(lp.reduced[variable]) <= tolerance
            _add(duals, -lp.reduced[variable], lp.inverse[position])
        if is_settled:
            return True
    return False


@inner
def _choose_bounds(lp: Tableau, is_basic: Flags) -> bool:
    """Put each other variable at the bound that its reduced cost calls for. Says whether all those are finite."""
    is_bounded = True
    for variable, reduced in enumerate(lp.reduced):
        if not is_basic[variable]:
            lower, upper, value = lp.lower[variable], lp.upper[variable], lp.value[variable]
            is_free = abs(reduced) <= tolerances.LP
            at_lower = value - lower <= upper - value if is_free else reduced > 0
            value = lower if at_lower else upper
            if np.isinf(value):
                value = 0.0 if is_free else min(upper, 0.0) - FAR if at_lower else max(lower, 0.0) + FAR
                is_bounded &= is_free
            lp.value[variable] = value
    return is_bounded


@inner
def _settle_values(lp: Tableau, residual: Floats) -> bool:
    """Correct the basic variables until every row holds. Says whether it does."""
    rows, columns = lp.matrix.shape
    for tolerance in (ROUNDING, ROUNDING, tolerances.LP):
        is_settled = True
        for row in range(rows):
            residual[row] = _dot(lp.matrix[row], lp.value) - lp.value[columns + row]
            is_settled &= abs(residual[row]) <= tolerance
        if is_settled:
            return True
        _absorb(lp, residual)
    return False


@inner
def _leaving(lp: Tableau) -> int:
    """The position in the basis of the variable that is furthest outside its bounds, along the steepest edge."""
    worst, most = -1, 0.0
    for position, variable in enumerate(lp.basis):
        excess = max(lp.lower[variable] - lp.value[variable], lp.value[variable] - lp.upper[variable])
        if excess > CLOSE:
            score = excess * excess / _dot(lp.inverse[position], lp.inverse[position])
            if worst < 0 or score > most:
                worst, most = position, score
    return worst


@inner
def _pivot(
    lp: Tableau, position: int, is_basic: Flags, candidates: Ints, row: Floats, moved: Floats, column: Floats
) -> bool:
    """Move a basic variable to the bound that it breaks. False if none can take its place."""
    leaving = lp.basis[position]
    bound = min(max(lp.value[leaving], lp.lower[leaving]), lp.upper[leaving])
    _combine(lp, lp.inverse[position], row)
    entering = _ratio_test(lp, row, lp.value[leaving] - bound, is_basic, candidates, moved)
    if entering < 0:
        return False
    _absorb(lp, moved)
    _solve_column(lp, entering, column)
    step = (lp.value[leaving] - bound) / column[position]
    for at, variable in enumerate(lp.basis):
        lp.value[variable] -= step * column[at]
    lp.value[entering] += step
    lp.value[leaving], is_basic[leaving], is_basic[entering] = bound, False, True
    _add(lp.reduced, -lp.reduced[entering] / row[entering], row)
    _exchange(lp, position, entering, column)
    return True


@inner
def _ratio_test(lp: Tableau, row: Floats, excess: float, is_basic: Flags, candidates: Ints, moved: Floats) -> int:
    """The variable that enters, or -1. Those that are passed on the way go to their other bounds.

    `moved` gets what that adds to each row.
    """
    sign, excess, count = 1.0 if excess > 0 else -1.0, abs(excess), 0
    for variable, entry in enumerate(row):
        if not is_basic[variable] and abs(entry) > NEGLIGIBLE_ENTRY and _room(lp, variable, sign * entry) != 0:
            candidates[count], count = variable, count + 1
    for at in range(len(moved)):
        moved[at] = 0.0
    while count:
        # Of those that are tied within the tolerance, the largest entry makes the safest pivot. That is Harris's test.
        longest, best = np.inf, -1
        for variable in candidates[:count]:
            longest = min(longest, max(sign * lp.reduced[variable] / row[variable], 0.0) + CLOSE / abs(row[variable]))
        for at, variable in enumerate(candidates[:count]):
            is_tied = sign * lp.reduced[variable] / row[variable] <= longest
            if is_tied and (best < 0 or abs(row[variable]) > abs(row[candidates[best]])):
                best = at
        variable, count = candidates[best], count - 1
        room, candidates[best] = _room(lp, variable, sign * row[variable]), candidates[count]
        excess -= abs(room * row[variable])
        if excess <= CLOSE:
            return variable if abs(row[variable]) > LEAST_PIVOT else -1
        lp.value[variable] = lp.upper[variable] if room > 0 else lp.lower[variable]
        for at in range(len(moved)):
            moved[at] += room * _entry(lp, at, variable)
    return -1


@inner
def _invert(lp: Tableau, is_basic: Flags, column: Floats) -> None:
    """Begin with the rows' activities, and take the basic columns in one by one. A dependent one stays out."""
    rows, columns = lp.matrix.shape
    for row in range(rows):
        lp.basis[row], lp.value[columns + row], lp.reduced[columns + row] = columns + row, 0.0, 0.0
        for at in range(rows):
            lp.inverse[row, at] = -1.0 if at == row else 0.0
    for variable in range(columns):
        if is_basic[variable]:
            _solve_column(lp, variable, column)
            best, largest, lp.value[variable] = -1, LEAST_PIVOT, 0.0
            for position in range(rows):
                if not is_basic[lp.basis[position]] and abs(column[position]) > largest:
                    best, largest = position, abs(column[position])
            if best >= 0:
                _exchange(lp, best, variable, column)


@inner
def _exchange(lp: Tableau, position: int, entering: int, column: Floats) -> None:
    own, lp.basis[position] = lp.inverse[position], entering
    for at in range(len(own)):
        own[at] /= column[position]
    for at, entry in enumerate(column):
        if at != position:
            _add(lp.inverse[at], -entry, own)


@inner
def _solve_column(lp: Tableau, variable: int, column: Floats) -> None:
    """How far each basic variable falls as this one rises."""
    for position in range(len(column)):
        column[position] = 0.0
    for row in range(len(column)):
        entry = _entry(lp, row, variable)
        if entry != 0:
            for position in range(len(column)):
                column[position] += entry * lp.inverse[position, row]


@inner
def _absorb(lp: Tableau, residual: Floats) -> None:
    """Move the basic variables so as to take this off the rows."""
    for position, variable in enumerate(lp.basis):
        lp.value[variable] -= _dot(lp.inverse[position], residual)


@inner
def _combine(lp: Tableau, weights: Floats, total: Floats) -> None:
    """The weighted sum of the rows of `[matrix, -I]`."""
    rows, columns = lp.matrix.shape
    for variable in range(columns):
        total[variable] = 0.0
    for row in range(rows):
        total[columns + row] = -weights[row]
        _add(total, weights[row], lp.matrix[row])


@inner
def _room(lp: Tableau, variable: int, direction: float) -> float:
    return float((lp.upper[variable] if direction > 0 else lp.lower[variable]) - lp.value[variable])


@inner
def _entry(lp: Tableau, row: int, variable: int) -> float:
    columns = lp.matrix.shape[1]
    return lp.matrix[row, variable] if variable < columns else -1.0 if variable == columns + row else 0.0


@inner
def _add(total: Floats, factor: float, values: Floats) -> None:
    if factor != 0:
        for at in range(len(values)):
            total[at] += factor * values[at]


@summing
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total
