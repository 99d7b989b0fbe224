"""Short names for array types, and two ways to make an array."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Labels = NDArray[np.object_]


def as_labels(values: Iterable[object]) -> Labels:
    return np.array([str(value) for value in values], dtype=object)


def padded(rows: Sequence[Sequence[float] | Floats], filler: float | None = None) -> Floats:
    """Rows of different lengths as an array. Without a filler, each row repeats its last value."""
    width = max(map(len, rows))
    return np.array([[*row, *[row[-1] if filler is None else filler] * (width - len(row))] for row in rows], float)
