"""How a component describes its part of the dispatch."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from pgm.arrays import Floats, Ints


class Inputs:
    """A study's data as plain arrays."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def static(self, name: str) -> Floats:
        return np.asarray(self.data[name].values, float)

    def varying(self, name: str) -> Floats:
        """A variable by period, with a first axis of scenarios. That axis has length 1 if they all agree."""
        own = f"scenario_{name}"
        return (
            self.static(own)
            if self.data.attrs["kind"] == "stochastic" and own in self.data
            else self.static(name)[None]
        )

    def positions(self, name: str, dim: str) -> Ints:
        """Where each label in the variable stands in `dim`, or -1."""
        return np.asarray(self.data.get_index(dim).get_indexer(self.data[name].values), np.int64)

    def width(self, name: str) -> Floats:
        """(period, element): the half-widths of one kind of deviation, which are 0 if there is no budget for any."""
        return self.static(f"{name}_width") * bool(self.data.attrs["budget"])


class Entry(NamedTuple):
    """Coefficients of some columns in the rows of the buses or of the stocks."""

    row: Ints
    factor: Floats | float = 1.0
    """It broadcasts to (period, block, entry)."""
    column: Ints | None = None
    """By default, each column of the block in turn."""


class Uncertain(NamedTuple):
    """One kind of deviation of a component's columns."""

    name: str
    """The variable of a result that shows it."""
    place: tuple[Ints, ...]
    """By column: its position in that variable. Columns with one place deviate together."""
    size: Floats
    """(period, column): the share of capacity that is lost, or the rise in price."""


@dataclass(frozen=True)
class Block:
    """The columns of one kind of decision. Limits and prices broadcast to (scenario, period, block, column)."""

    bus: Ints
    high: Floats
    low: Floats | float = 0.0
    price: Floats | float = 0.0
    injects: tuple[Entry, ...] = ()
    """The MW that reach a bus for each MW of a column."""
    draws: tuple[Entry, ...] = ()
    """The MW that leave a stock for each MW of a column."""
    start: Floats | float = -np.inf
    end: Floats | float = np.inf
    """For both: the stretch of its owner's output that a column stands for."""
    asset: tuple[str, Ints] | None = None
    """The kind of asset whose outage derates a column, and the position of that asset."""
    result: tuple[str, Ints, float] | None = None
    """The variable of a result that a column adds to, the position there, and its sign."""
    loss: Uncertain | None = None
    rise: Uncertain | None = None
    holds: Literal["opening", "level"] | None = None
    """Given where the columns are in MWh, one for each of the component's stocks in order."""
