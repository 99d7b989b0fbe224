"""A linopy model as the plain arrays that a solver takes."""

import numpy as np
import xarray as xr
from linopy import Model
from scipy import sparse

from pgm.arrays import Ints
from pgm.programme import Programme


def programme_of(model: Model) -> Programme:
    read = model.matrices
    return Programme(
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


def present(positions: xr.DataArray) -> Ints:
    """The positions that are not masked, flattened."""
    flat: Ints = positions.values.ravel()
    return flat[flat >= 0]


def _positions(labels: xr.DataArray, active: Ints) -> xr.DataArray:
    # The spare last entry is the one that a masked label, -1, reads.
    position = np.full(max(active.max(initial=0), labels.values.max(initial=0)) + 2, -1)
    position[active] = np.arange(len(active))
    return labels.copy(data=position[labels.values])
