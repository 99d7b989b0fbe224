"""The keys that a sweep varies, and their values."""

import json
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgm.errors import InputError

MOST_POINTS = 100_000


def axes_of(grid: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    axes = {}
    for key, given in grid.items():
        if isinstance(given, str | Mapping | pd.DataFrame) or not isinstance(given, Iterable):
            raise InputError(f"sweep: {key} needs a list of values, not {given!r}")
        axes[key] = [value.item() if isinstance(value, np.generic) else value for value in given]
        labels = pd.Index(axis_labels(axes[key]))
        if labels.empty:
            raise InputError(f"sweep: {key} has no values")
        if labels.has_duplicates:
            raise InputError(f"sweep: {key} has the value {labels[labels.duplicated()][0]} twice")
    points = math.prod(map(len, axes.values()))
    if not axes:
        raise InputError("sweep: name at least one key to vary")
    if points > MOST_POINTS:
        raise InputError(f"sweep: the grid has {points:,} points, and the most is {MOST_POINTS:,}")
    return axes


def axis_labels(values: list[Any]) -> NDArray[Any]:
    """Numbers stay numbers. Anything else becomes text, which netCDF can hold."""

    def text(position: int, value: Any) -> str:
        if isinstance(value, str | Path):
            return str(value)
        try:
            return json.dumps(value)
        except TypeError:  # a table or a network
            return f"{type(value).__name__} {position}"

    if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        return np.array(values)
    return np.array([text(position, value) for position, value in enumerate(values, 1)], object)
