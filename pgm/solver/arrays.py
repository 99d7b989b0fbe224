"""Sums that the solver uses throughout."""

import numpy as np

from pgm.arrays import Floats, Ints

# Compiled code picks so few from so many. A grid of that size loads Numba in any case.
FEW, MANY = 64, 400


def largest_sums(values: Floats, count: int) -> Floats:
    """The sum of the 0, 1, ..., `count` largest values along the last axis, where a negative one counts as 0."""
    ranked = -np.sort(-np.maximum(values, 0.0))[..., :count]
    sums = np.zeros((*values.shape[:-1], count + 1))
    sums[..., 1 : ranked.shape[-1] + 1] = ranked
    return sums.cumsum(axis=-1)


def largest_sum(values: Floats, count: int) -> Floats:
    """The sum of the `count` largest of non-negative values along the last axis."""
    rest = values.shape[-1] - count
    if values.shape[-1] >= MANY and 0 < count <= FEW:
        from pgm.solver import selection

        rows = np.ascontiguousarray(values.reshape(-1, values.shape[-1]))
        return selection.largest_sum(rows, count).reshape(values.shape[:-1])
    if rest > 0:
        values = np.partition(values, rest - 1)[..., rest:]
    total: Floats = values.sum(axis=-1)
    return total


def add_at(target: Floats, positions: Ints, values: Floats) -> None:
    """Add `values` at `positions` of the last axis, which may repeat."""
    np.add.at(target.T, positions, values.T)
