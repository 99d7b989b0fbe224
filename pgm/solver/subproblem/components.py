"""Each kind of component as columns of the dispatch. `pgm/model/dispatch` states the same in linopy, as a check."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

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


class Port(NamedTuple):
    """Where each column gives power: `factor` MW at `bus` for each MW of its own."""

    bus: Ints
    factor: Floats | float = 1.0


class Uncertain(NamedTuple):
    """One kind of deviation of a component's columns."""

    name: str
    """The variable of a result that shows it."""
    place: tuple[Ints, ...]
    """By column: its position in that variable. Columns with one place deviate together."""
    size: Floats
    """(period, column): the share of capacity that is lost, or the rise in price."""


class Draw(NamedTuple):
    """What each column takes from a stock of energy, in MW for each MW of its own."""

    stock: Ints
    factor: Floats | float = 1.0


@dataclass(frozen=True)
class Block:
    """The columns of one kind of decision. Limits and prices broadcast to (scenario, period, block, column)."""

    bus: Ints
    high: Floats
    low: Floats | float = 0.0
    price: Floats | float = 0.0
    ports: tuple[Port, ...] = ()
    start: Floats | float = -np.inf
    end: Floats | float = np.inf
    """For both: the stretch of its owner's output that a column stands for."""
    asset: tuple[str, Ints] | None = None
    """The kind of asset whose outage derates a column, and the position of that asset."""
    result: tuple[str, Ints, float] | None = None
    """The variable of a result that a column adds to, the position there, and its sign."""
    loss: Uncertain | None = None
    rise: Uncertain | None = None
    draws: list[Draw] = field(default_factory=list)
    retention: Floats | None = None
    """Given where the columns are the levels of the stocks, in order: the share of each that is kept over an hour."""


def units(inputs: Inputs) -> list[Block]:
    """A column for each segment of each unit's cost curve."""
    start, end = inputs.static("segment_from"), inputs.static("segment_to")
    unit, segment = np.nonzero(end > start)
    bus = inputs.positions("unit_bus", "bus")[unit]
    output = Block(
        bus=bus,
        low=inputs.varying("unit_min")[..., unit],
        high=inputs.varying("unit_max")[..., unit],
        price=inputs.static("segment_price")[unit, segment] + inputs.varying("price_shift")[..., unit],
        ports=(Port(bus),),
        start=start[unit, segment],
        end=end[unit, segment],
        asset=("unit", unit),
        result=("dispatch", unit, 1.0),
        loss=Uncertain("renewables_deviation", (unit,), inputs.width("renewables")[:, unit]),
    )
    return [output]


def microgrids(inputs: Inputs) -> list[Block]:
    """A column for each segment that has capacity in some block of some scenario."""
    capacity = inputs.varying("microgrid_mw")
    bus, segment = np.nonzero((capacity > 0).any(axis=(0, 1, 2)))
    price = inputs.varying("microgrid_price")[..., bus, segment]
    rise = np.abs(price[0]) * inputs.width("microgrid_cost")[:, bus]
    output = Block(
        bus=bus,
        high=capacity[..., bus, segment],
        price=price[:, :, None],
        ports=(Port(bus),),
        result=("microgrid", bus, 1.0),
        loss=Uncertain("microgrid_capacity_deviation", (bus,), inputs.width("microgrid_capacity")[:, bus]),
        rise=Uncertain("microgrid_cost_deviation", (bus, segment), rise),
    )
    return [output]


def links(inputs: Inputs) -> list[Block]:
    """A column for the flow that leaves each link's first bus."""
    source, sink = (inputs.positions(f"link_{end}", "bus") for end in ("from", "to"))
    link = np.arange(len(source))
    flow = Block(
        bus=source,
        low=inputs.varying("link_min"),
        high=inputs.varying("link_max"),
        price=inputs.varying("link_price"),
        ports=(Port(source, -1.0), Port(sink, inputs.static("link_efficiency"))),
        asset=("link", link),
        result=("link_flow", link, 1.0),
    )
    return [flow]


def storage(inputs: Inputs) -> list[Block]:
    """Columns for the discharge, the charge, the level and the spill of each storage, which is a stock."""
    bus = inputs.positions("storage_bus", "bus")
    stock = np.arange(len(bus))
    discharge = Block(
        bus=bus,
        high=inputs.varying("discharge_max"),
        price=inputs.static("discharge_price"),
        ports=(Port(bus),),
        result=("storage_dispatch", stock, 1.0),
        draws=[Draw(stock, 1 / inputs.static("discharge_efficiency"))],
    )
    charge = Block(
        bus=bus,
        high=inputs.varying("charge_max"),
        ports=(Port(bus, -1.0),),
        result=("storage_dispatch", stock, -1.0),
        draws=[Draw(stock, -inputs.static("charge_efficiency"))],
    )
    level = Block(bus=bus, high=inputs.static("energy_max"), retention=1 - inputs.static("standing_loss"))
    spill = Block(bus=bus, high=np.maximum(inputs.varying("inflow"), 0.0), draws=[Draw(stock)])
    return [discharge, charge, level, spill]


COMPONENTS: tuple[Callable[[Inputs], list[Block]], ...] = (units, microgrids, links, storage)
