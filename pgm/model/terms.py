"""Sparse sums of linopy variables, which hold only the terms that count."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Variable
from scipy import sparse

TERM = "_term"
NO_VARIABLE = -1

_options_lock = threading.RLock()


@contextmanager
def strict_linopy() -> Iterator[None]:
    """Make linopy refuse NaN and mismatched labels. Its options are global, so they are put back afterwards."""
    with _options_lock, linopy.options as options:
        options["semantics"] = "v1"
        yield


def weighted_sum(variable: Variable, weights: xr.DataArray, *over: str) -> LinearExpression:
    """`(variable * weights).sum(over)`, without the terms whose weight is zero."""
    kept = [dim for dim in weights.dims if dim not in over]
    table = weights.transpose(*kept, *over).values
    summed_shape = table.shape[len(kept) :]
    table = table.reshape(*table.shape[: len(kept)], int(np.prod(summed_shape)))
    width = np.count_nonzero(table, axis=-1).max(initial=0)
    picked = np.argsort(table == 0, axis=-1, kind="stable")[..., :width]
    coefficients = xr.Variable([*kept, TERM], np.take_along_axis(table, picked, axis=-1))

    xr.align(variable.labels, weights, join="exact", copy=False)
    positions = np.unravel_index(picked.ravel(), summed_shape) if width else [picked] * len(over)
    indexers = {dim: coefficients.copy(data=at.reshape(picked.shape)) for dim, at in zip(over, positions, strict=True)}
    indexers |= {str(dim): xr.Variable(dim, np.arange(weights.sizes[dim])) for dim in kept if dim in variable.dims}
    return _expression(variable, variable.labels.variable.isel(indexers), coefficients, weights)


def mapped(
    variable: Variable, matrix: sparse.csr_array, over: str, onto: pd.Index, factor: xr.DataArray | None = None
) -> LinearExpression:
    """`matrix` times the variable, or times `factor` x the variable. Its columns are `over`, and its rows `onto`."""
    matrix = sparse.csr_array(matrix)
    lengths = np.diff(matrix.indptr)
    filled = np.arange(lengths.max(initial=1)) < lengths[:, None]
    picked, weights = np.zeros(filled.shape, int), np.zeros(filled.shape)
    picked[filled], weights[filled] = matrix.indices, matrix.data
    dims = [onto.name, TERM]
    at, coefficients = {over: xr.Variable(dims, picked)}, xr.Variable(dims, weights)
    if factor is not None:
        coefficients = coefficients * factor.variable.isel(at)
    return _expression(variable, variable.labels.variable.isel(at), coefficients, xr.DataArray(onto))


def recent_sum(variable: Variable, width: xr.DataArray, lag: xr.DataArray | int = 0) -> LinearExpression:
    """For each job of `width`, the sum over the `width` periods that end `lag` periods before each period."""
    labels = variable.labels.sel(job=width["job"].values).transpose("job", "period")
    jobs, periods = labels.shape
    back = xr.Variable(TERM, np.arange(min(width.values.max(initial=1), periods)))
    at = xr.Variable("period", np.arange(periods)) - back - getattr(lag, "variable", lag)
    inside = (back < width.variable) & (at >= 0)
    picked = labels.variable.isel(job=xr.Variable("job", np.arange(jobs)), period=at * (at >= 0))
    return _expression(variable, picked, inside, width)


def lagged(variable: Variable, periods: xr.DataArray, lag: int = 0) -> LinearExpression:
    """The variable `lag` periods before each of `periods`, and 0 where it has no such period."""
    at = xr.Variable(["period", TERM], variable.indexes["period"].get_indexer(periods.values - lag)[:, None])
    return _expression(variable, variable.labels.variable.isel(period=at), at >= 0, periods)


def _expression(
    variable: Variable, labels: xr.Variable, coefficients: xr.Variable, labelled: xr.DataArray
) -> LinearExpression:
    counts = coefficients != 0
    labels = (labels * counts + NO_VARIABLE * ~counts).astype(labels.dtype).transpose(..., TERM)
    coefficients = (coefficients * xr.ones_like(labels, float)).transpose(*labels.dims)
    indexes = {**variable.indexes, **labelled.indexes}
    coords = {dim: indexes[dim] for dim in labels.dims[:-1]}
    return LinearExpression(xr.Dataset({"coeffs": coefficients, "vars": labels}, coords), variable.model)
