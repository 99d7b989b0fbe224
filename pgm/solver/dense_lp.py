"""A linear programme with few rows, which is solved again and again with small changes."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pgm.arrays import Floats, Ints
from pgm.programme import Programme
from pgm.solver.lp import Entries, LinearProgramme, LpStatus, Positions

EMPTY = np.zeros((0, 0))


def programme(matrix: Floats, lower: Floats, upper: Floats, cost: Floats) -> Programme:
    """The bounds are of the columns and then of the rows."""
    count, rows = len(cost), sparse.csr_array(matrix)
    return Programme(cost, lower[:count], upper[:count], np.zeros(count, bool), rows, lower[count:], upper[count:])


class DenseLp:
    """It stands in for a `LinearProgramme`. Compiled pivots try first, and HiGHS solves whatever they do not prove."""

    _basis: Ints
    _inverse: Floats

    def __init__(self, matrix: Floats = EMPTY, variables: ArrayLike = EMPTY) -> None:
        """`variables` has the lower bounds, the upper bounds and the costs: of the columns, and then of the rows."""
        self._matrix = np.array(matrix, float, order="C")
        self.rows, self.columns = matrix.shape
        self._keep(np.vstack([np.reshape(variables, (3, -1)), np.zeros((2, sum(matrix.shape)))]))
        self._forget_basis()

    def add_columns(self, lower: Floats, upper: Floats, cost: Floats, entries: Entries | None = None) -> Ints:
        """Returns their positions."""
        first, count = self.columns, len(cost)
        new = entries.dense(self.rows).T if entries else np.zeros((self.rows, count))
        self._matrix, self.columns = np.ascontiguousarray(np.hstack([self._matrix, new])), first + count
        self._basis[self._basis >= first] += count
        own = np.array([lower, upper, cost, *np.zeros((2, count))])
        self._keep(np.hstack([self._variables[:, :first], own, self._variables[:, first:]]))
        return np.arange(first, first + count)

    def add_rows(self, lower: ArrayLike, entries: Entries, upper: ArrayLike) -> Ints:
        """Returns their positions. Their activities join the basis."""
        first, new = self.rows, entries.dense(self.columns)
        self._matrix, self.rows = np.vstack([self._matrix, new]), first + len(new)
        inverse, is_column = -np.eye(self.rows), self._basis < self.columns
        inverse[:first, :first] = self._inverse
        inverse[:first, first:] = self._inverse[:, is_column] @ new[:, self._basis[is_column]].T
        positions, own = np.arange(first, self.rows), np.zeros((5, len(new)))
        own[0], own[1] = lower, upper
        self._inverse, self._basis = inverse, np.append(self._basis, self.columns + positions)
        self._keep(np.hstack([self._variables, own]))
        return positions

    def set_bounds(self, columns: Positions, lower: Floats, upper: Floats) -> None:
        self._lower[columns], self._upper[columns] = lower, upper

    def set_row_bounds(self, rows: Positions, lower: Floats, upper: Floats) -> None:
        self.set_bounds(self.columns + rows, lower, upper)

    def set_columns(self, lower: Floats, upper: Floats, cost: Floats) -> None:
        """Of all columns."""
        self._lower[: self.columns], self._upper[: self.columns], self._cost[: self.columns] = lower, upper, cost

    def set_costs(self, columns: Positions, costs: Floats) -> None:
        self._cost[columns] = costs

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self._matrix[row, column], self._is_inverted = value, False

    def solve(self) -> LpStatus:
        """By the pivots alone, which never claim that there is no solution."""
        from pgm.solver import simplex

        arrays = self._matrix, self._lower, self._upper, self._cost, self._value, self._reduced
        if simplex.solve(simplex.Tableau(*arrays, self._basis, self._inverse), self._is_inverted):
            self._is_inverted = True
            return "optimal"
        self._forget_basis()
        return "unsolved"

    def solve_surely(self) -> LpStatus:
        if self.solve() == "optimal":
            return "optimal"
        lp = LinearProgramme(
            programme(self._matrix, self._lower, self._upper, self._cost[: self.columns]), presolve="off"
        )
        if (status := lp.solve_surely()) == "optimal":
            values, duals = lp.solution()
            self._value[:] = np.append(values, self._matrix @ values)
            self._reduced[:] = np.append(lp.reduced_costs(), duals)
        return status

    def solution(self) -> tuple[Floats, Floats]:
        """The value of each column, and the dual of each row."""
        return self._value[: self.columns].copy(), self._reduced[self.columns :].copy()

    def reduced_costs(self) -> Floats:
        return np.array(self._reduced[: self.columns])

    def objective(self) -> float:
        return float(self._cost @ self._value)

    def _forget_basis(self) -> None:
        self._inverse, self._basis, self._is_inverted = -np.eye(self.rows), self.columns + np.arange(self.rows), False

    def _keep(self, variables: Floats) -> None:
        """They are laid out as in `simplex.Tableau`."""
        self._variables = np.ascontiguousarray(variables)
        self._lower, self._upper, self._cost, self._value, self._reduced = self._variables
