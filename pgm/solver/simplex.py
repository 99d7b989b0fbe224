"""The dual simplex method on a small dense LP, compiled.

A dispatch has a few dozen rows and is a few pivots from the one before, so HiGHS spends nearly all its time on setting
up. This is the textbook method, with steepest-edge pricing and the bound-flipping ratio test. The pivots are not
trusted: an answer counts only once it has met the conditions of optimality on the LP's own matrix.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.compiled import compiled, inner, internal, reducing, summing

# An answer may be off by `tolerances.LP`, as one from HiGHS may. The pivots aim closer.
CLOSE = tolerances.LP / 10
ROUNDING = tolerances.LP / 100
NEGLIGIBLE_ENTRY, LEAST_PIVOT = 1e-11, 1e-8
# A variable that is drawn towards an infinite bound waits here until a pivot takes it in.
FAR = 1e6
MOST_PASSES, PIVOTS_A_ROW = 8, 20
# A smaller factor is rounding, and would only fill the inverse.
NOISE = 1e-14
# The ratio of a variable that cannot enter.
NEVER = 1e300
# The ratio test gathers the variables whose ratios are within this factor of the least.
LOOK_AHEAD = 3.0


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
    """(row, position): the transposed inverse of the columns of `basis`, as most steps need few of its rows. It is
    made anew once rounding has spoilt it."""

    @classmethod
    def of(cls, matrix: Floats, variables: Floats) -> "Tableau":
        """`variables` has the lower bounds, the upper bounds and the costs. The rows' activities are the basis."""
        (rows, columns), (lower, upper, cost) = matrix.shape, variables.copy()
        return cls(
            matrix, lower, upper, cost, np.zeros(len(cost)), cost.copy(), columns + np.arange(rows), -np.eye(rows)
        )


class _Work(NamedTuple):
    """Arrays for the pivots to work in."""

    is_basic: Flags
    exact: Floats
    lenient: Floats
    near: Ints
    by_variable: Floats
    by_row: Floats
    column: Floats


@internal
def _work_for(lp: Tableau) -> _Work:
    rows, count = len(lp.basis), len(lp.value)
    is_basic, near, numbers = np.empty(count, np.bool_), np.empty(count, np.int64), np.empty((3, count))
    return _Work(is_basic, numbers[0], numbers[1], near, numbers[2], np.zeros(rows), np.empty(rows))


@compiled
def solve(lp: Tableau, is_inverted: bool) -> bool:
    """Pivot from its basis, and say whether its `value` and `reduced` are then optimal."""
    work, basis, pivots = _work_for(lp), lp.basis, PIVOTS_A_ROW * (len(lp.basis) + 10)
    is_basic, by_row, column = work.is_basic, work.by_row, work.column
    for _ in range(MOST_PASSES):
        _mark(basis, is_basic)
        if not is_inverted:
            _invert(lp, is_basic, column)
            _mark(basis, is_basic)
        is_inverted = _settle_duals(lp, by_row)
        is_bounded = _choose_bounds(lp, is_basic)
        is_inverted &= _settle_values(lp, by_row, column)
        if not is_inverted:
            continue
        leaving = _leaving(lp)
        if leaving < 0:
            return is_bounded
        while leaving >= 0:
            if not pivots or not _pivot(lp, leaving, work):
                return False
            leaving, pivots = _leaving(lp), pivots - 1
    return False


@internal
def least_cost(lp: Tableau, cutoff: float) -> float:
    """After a change of bounds: the least cost, or a lower bound on it that reaches `cutoff`. On failure it is -inf.

    This spares the checks of `solve` while all goes well, since its answer is a dual objective on the LP's own matrix.
    """
    work, before = _work_for(lp), lp.value.copy()
    is_basic, by_row, column = work.is_basic, work.by_row, work.column
    _mark(lp.basis, is_basic)
    is_sound = _choose_bounds(lp, is_basic)
    for variable in range(len(before)):
        if lp.value[variable] != before[variable]:
            _add_column(lp, by_row, lp.value[variable] - before[variable], variable)
    _absorb(lp, by_row, column)
    leaving, left = _leaving(lp), PIVOTS_A_ROW * (len(column) + 10)
    while is_sound and leaving >= 0 and _dot(lp.cost, lp.value) < cutoff:
        is_sound = left > 0 and _pivot(lp, leaving, work)
        leaving, left = _leaving(lp), left - 1
    bound, cost = _dual_objective(lp, by_row, work.by_variable), _dot(lp.cost, lp.value)
    if is_sound and abs(bound - cost) <= tolerances.LP * (1 + abs(cost)) and (leaving < 0 or bound >= cutoff):
        return bound
    for attempt in range(3):
        if attempt == 2:
            # A basis that is nearly singular would fail again, and after every later change of bounds too.
            for row in range(len(column)):
                lp.basis[row] = lp.matrix.shape[1] + row
        if solve(lp, attempt == 0):
            return _dual_objective(lp, by_row, work.by_variable)
    return -np.inf


@summing
def _dual_objective(lp: Tableau, duals: Floats, reduced: Floats) -> float:
    """Whatever the duals of the rows, no solution costs less."""
    total, columns, lower, upper, cost = 0.0, lp.matrix.shape[1], lp.lower, lp.upper, lp.cost
    for row in range(len(duals)):
        duals[row] = -lp.reduced[columns + row]
    _combine(lp, duals, reduced)
    for at in range(len(reduced)):
        factor, low, high = reduced[at] + cost[at], lower[at], upper[at]
        bound = low if factor > 0 else high
        total += factor * bound if (abs(bound) < np.inf) | (abs(factor) > tolerances.LP) else 0.0
    return total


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
            if abs(lp.reduced[variable]) > NOISE:
                for row in range(rows):
                    duals[row] -= lp.reduced[variable] * lp.inverse[row, position]
        if is_settled:
            return True
    return False


@inner
def _choose_bounds(lp: Tableau, is_basic: Flags) -> bool:
    """Put each other variable at the bound that its reduced cost calls for. Says whether all those are finite."""
    unbounded, lowers, uppers, values, reduced = 0, lp.lower, lp.upper, lp.value, lp.reduced
    for at in range(len(values)):
        lower, upper, value, is_free = lowers[at], uppers[at], values[at], abs(reduced[at]) <= tolerances.LP
        at_lower = (is_free & (value - lower <= upper - value)) | ((not is_free) & (reduced[at] > 0))
        bound = lower if at_lower else upper
        far = min(upper, 0.0) - FAR if at_lower else max(lower, 0.0) + FAR
        is_finite = abs(bound) < np.inf
        values[at] = value if is_basic[at] else bound if is_finite else 0.0 if is_free else far
        unbounded += not (is_basic[at] | is_finite | is_free)
    return not unbounded


@inner
def _settle_values(lp: Tableau, residual: Floats, column: Floats) -> bool:
    """Correct the basic variables until every row holds. Says whether it does."""
    rows, columns = lp.matrix.shape
    for tolerance in (ROUNDING, ROUNDING, tolerances.LP):
        is_settled = True
        for row in range(rows):
            residual[row] = _dot(lp.matrix[row], lp.value) - lp.value[columns + row]
            is_settled &= abs(residual[row]) <= tolerance
        if is_settled:
            return True
        _absorb(lp, residual, column)
    return False


@inner
def _leaving(lp: Tableau) -> int:
    """The position in the basis of the variable that is furthest outside its bounds, along the steepest edge."""
    worst, most = -1, 0.0
    for position, variable in enumerate(lp.basis):
        excess = max(lp.lower[variable] - lp.value[variable], lp.value[variable] - lp.upper[variable])
        if excess > CLOSE:
            length = 0.0
            for row in range(len(lp.basis)):
                length += lp.inverse[row, position] ** 2
            score = excess * excess / length
            if worst < 0 or score > most:
                worst, most = position, score
    return worst


@inner
def _pivot(lp: Tableau, position: int, work: _Work) -> bool:
    """Move a basic variable to the bound that it breaks. False if none can take its place."""
    leaving, is_basic, row, column = lp.basis[position], work.is_basic, work.by_variable, work.column
    bound = min(max(lp.value[leaving], lp.lower[leaving]), lp.upper[leaving])
    for at in range(len(column)):
        column[at] = lp.inverse[at, position]
    _combine(lp, column, row)
    entering = _ratio_test(lp, lp.value[leaving] - bound, work)
    if entering < 0:
        return False
    _absorb(lp, work.by_row, column)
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
def _ratio_test(lp: Tableau, excess: float, work: _Work) -> int:
    """The variable that enters, or -1. Those that are passed on the way go to their other bounds.

    `by_variable` has the row of the pivot, and `by_row` gets what that adds to each row.
    """
    sign, excess = 1.0 if excess > 0 else -1.0, abs(excess)
    is_basic, exact, lenient, near, row, moved, _ = work
    _ratios(lp, row, sign, is_basic, exact, lenient)
    for at in range(len(moved)):
        moved[at] = 0.0
    count, reach = 0, 0.0
    for _ in range(len(row)):
        longest = NEVER
        for variable in near[:count]:
            longest = min(longest, lenient[variable])
        if longest > reach:
            # A long step passes hundreds of variables, and it would be slow to look through all for each.
            longest = _least(lenient)
            count, reach = 0, LOOK_AHEAD * longest
            for variable, ratio in enumerate(exact):
                if ratio <= reach:
                    near[count], count = variable, count + 1
        # Of those that are tied within the tolerance, the largest entry makes the safest pivot. That is Harris's test.
        best, largest = -1, 0.0
        for at, variable in enumerate(near[:count]):
            if exact[variable] <= longest and abs(row[variable]) > largest:
                best, largest = at, abs(row[variable])
        if best < 0 or longest == NEVER:
            break
        variable, count = near[best], count - 1
        room, near[best] = _room(lp, variable, sign * row[variable]), near[count]
        excess, exact[variable], lenient[variable] = excess - abs(room * row[variable]), NEVER, NEVER
        if excess <= CLOSE:
            return variable if abs(row[variable]) > LEAST_PIVOT else -1
        lp.value[variable] = lp.upper[variable] if room > 0 else lp.lower[variable]
        _add_column(lp, moved, room, variable)
    return -1


@inner
def _ratios(lp: Tableau, row: Floats, sign: float, is_basic: Flags, exact: Floats, lenient: Floats) -> None:
    """How far the duals can move before each variable's reduced cost is 0, and before it is past that by `CLOSE`.

    This has no branch, so that the processor takes several variables at once.
    """
    lower, upper, value, reduced = lp.lower, lp.upper, lp.value, lp.reduced
    for at in range(len(row)):
        entry = sign * row[at]
        rises, falls = (
            (entry > NEGLIGIBLE_ENTRY) & (value[at] != upper[at]),
            (entry < -NEGLIGIBLE_ENTRY) & (value[at] != lower[at]),
        )
        may_enter, inverse = (rises | falls) & (not is_basic[at]), 1 / entry
        ratio = max(reduced[at] * inverse, 0.0)
        exact[at] = ratio if may_enter else NEVER
        lenient[at] = ratio + CLOSE * abs(inverse) if may_enter else NEVER


@reducing
def _least(values: Floats) -> float:
    least = NEVER
    for at in range(len(values)):
        least = values[at] if values[at] < least else least
    return least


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
    lp.basis[position] = entering
    for row in range(len(column)):
        own = lp.inverse[row, position] / column[position]
        _add(lp.inverse[row], -own, column)
        lp.inverse[row, position] = own


@inner
def _solve_column(lp: Tableau, variable: int, column: Floats) -> None:
    """How far each basic variable falls as this one rises."""
    for position in range(len(column)):
        column[position] = 0.0
    for row in range(len(column)):
        _add(column, _entry(lp, row, variable), lp.inverse[row])


@inner
def _absorb(lp: Tableau, residual: Floats, column: Floats) -> None:
    """Move the basic variables so as to take this off the rows."""
    for position in range(len(column)):
        column[position] = 0.0
    for row, own in enumerate(residual):
        _add(column, own, lp.inverse[row])
    for position, variable in enumerate(lp.basis):
        lp.value[variable] -= column[position]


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
def _add_column(lp: Tableau, total: Floats, factor: float, variable: int) -> None:
    for row in range(len(total)):
        total[row] += factor * _entry(lp, row, variable)


@inner
def _room(lp: Tableau, variable: int, direction: float) -> float:
    return float((lp.upper[variable] if direction > 0 else lp.lower[variable]) - lp.value[variable])


@inner
def _entry(lp: Tableau, row: int, variable: int) -> float:
    columns = lp.matrix.shape[1]
    return lp.matrix[row, variable] if variable < columns else -1.0 if variable == columns + row else 0.0


@inner
def _add(total: Floats, factor: float, values: Floats) -> None:
    if abs(factor) > NOISE:
        for at in range(len(values)):
            total[at] += factor * values[at]


@summing
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total
