"""A linopy model as the plain arrays that a solver takes."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from linopy import Model
from numpy.typing import NDArray
from scipy import sparse

from pgm.arrays import Floats as Floats

Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]


@dataclass(frozen=True)
class Programme:
    """Minimise `cost @ x` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, model: Model) -> "Programme":
        read = model.matrices
        return cls(
            cost=read.c if model.sense == "min" else -read.c,
            lower=read.lb,
            upper=read.ub,
            integer=np.isin(read.vtypes, ["B", "I"]),
            matrix=sparse.csr_array((0, len(read.lb))) if read.A is None else read.A,
            row_lower=np.where(read.sense == "<", -np.inf, read.b),
            row_upper=np.where(read.sense == ">", np.inf, read.b),
        )

    def part(self, rows: Positions, columns: Positions) -> "Programme":
        cost, lower, upper = self.cost[columns], self.lower[columns], self.upper[columns]
        matrix = self.matrix[rows][:, columns]
        return Programme(cost, lower, upper, self.integer[columns], matrix, self.row_lower[rows], self.row_upper[rows])

    def with_cost(self, cost: Floats) -> "Programme":
        return replace(self, cost=cost)

    def moved(self, by: Floats) -> "Programme":
        """With both limits of each row moved."""
        return replace(self, row_lower=self.row_lower + by, row_upper=self.row_upper + by)

    def fixed(self, columns: Positions, values: Mask) -> "Programme":
        """With these binary columns fixed. It is infeasible if their bounds do not allow that."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = np.maximum(lower[columns], values), np.minimum(upper[columns], values)
        return replace(self, lower=lower, upper=upper)

    def without(self, columns: Positions, values: Mask) -> "Programme":
        """With a row that cuts off these values of binary columns, and no others."""
        row = np.zeros((1, len(self.cost)))
        row[0, columns] = np.where(values, 1, -1)
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(row)], format="csr"),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, values.sum() - 1),
        )


def columns(model: Model, name: str) -> xr.DataArray:
    """Where each of a family's variables is in the programme; -1 if it is masked."""
    return _positions(model.variables[name].labels, model.variables.label_index.vlabels)


def rows(model: Model, name: str) -> xr.DataArray:
    """Where each of a family's constraints is in the programme; -1 if it is masked."""
    return _positions(model.constraints[name].labels, model.constraints.label_index.clabels)


def present(positions: xr.DataArray) -> Positions:
    """The positions that are not masked, flattened."""
    flat: Positions = positions.values.ravel()
    return flat[flat >= 0]


def _positions(labels: xr.DataArray, active: Positions) -> xr.DataArray:
    # The spare last entry is the one that a masked label, -1, reads.
    position = np.full(max(active.max(initial=0), labels.values.max(initial=0)) + 2, -1)
    position[active] = np.arange(len(active))
    return labels.copy(data=position[labels.values])
