"""A linopy model as the plain arrays that a solver takes."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from linopy import Model
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]


@dataclass(frozen=True)
class Programme:
    """Minimise `cost @ x` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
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


def columns(model: Model, name: str) -> xr.DataArray:
    """Where each of a family's variables is in the programme; -1 if it is masked."""
    return _positions(model.variables[name].labels, model.variables.label_index.vlabels)


def rows(model: Model, name: str) -> xr.DataArray:
    """Where each of a family's constraints is in the programme; -1 if it is masked."""
    return _positions(model.constraints[name].labels, model.constraints.label_index.clabels)


def _positions(labels: xr.DataArray, active: Positions) -> xr.DataArray:
    # The spare last entry is the one that a masked label, -1, reads.
    position = np.full(max(active.max(initial=0), labels.values.max(initial=0)) + 2, -1)
    position[active] = np.arange(len(active))
    return labels.copy(data=position[labels.values])
