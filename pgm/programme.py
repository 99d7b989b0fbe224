"""A linear programme, with or without whole variables, as the plain arrays that every solver takes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pgm.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Programme:
    """Minimise `cost @ x` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def part(self, rows: Ints, columns: Ints) -> "Programme":
        cost, lower, upper = self.cost[columns], self.lower[columns], self.upper[columns]
        matrix = self.matrix[rows][:, columns]
        return Programme(cost, lower, upper, self.integer[columns], matrix, self.row_lower[rows], self.row_upper[rows])

    def with_cost(self, cost: Floats) -> "Programme":
        return replace(self, cost=cost)

    def relaxed(self) -> "Programme":
        """With fractions allowed everywhere."""
        return replace(self, integer=np.zeros_like(self.integer))

    def with_rows(self, lower: Floats | float, matrix: Floats | sparse.csr_array, upper: Floats | float) -> "Programme":
        rows = sparse.csr_array(matrix)
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, rows.shape[0])),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, rows.shape[0])),
        )

    def beside(self, other: "Programme") -> "Programme":
        """Both as one, with the columns and the rows of this one first."""
        joined = {name: np.append(own, getattr(other, name)) for name, own in vars(self).items() if name != "matrix"}
        return Programme(matrix=sparse.block_diag([self.matrix, other.matrix], "csr"), **joined)

    def moved(self, by: Floats) -> "Programme":
        """With both limits of each row moved."""
        return replace(self, row_lower=self.row_lower + by, row_upper=self.row_upper + by)

    def fixed(self, columns: Ints, values: Flags) -> "Programme":
        """With these binary columns fixed. It is infeasible if their bounds do not allow that."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = np.maximum(lower[columns], values), np.minimum(upper[columns], values)
        return replace(self, lower=lower, upper=upper)

    def without(self, columns: Ints, values: Flags) -> "Programme":
        """With a row that cuts off these values of binary columns, and no others."""
        row = np.zeros((1, len(self.cost)))
        row[0, columns] = np.where(values, 1, -1)
        return self.with_rows(-np.inf, row, values.sum() - 1.0)
