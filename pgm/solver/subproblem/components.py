"""Each kind of component as columns of the dispatch. `pgm/model/dispatch` states the same in linopy, as a check."""

from collections.abc import Callable

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.subproblem.block import Block, Entry, Inputs, Uncertain
from pgm.solver.subproblem.stocks import StockTable


def units(inputs: Inputs, stocks: StockTable) -> list[Block]:
    """A column for each segment of each unit's cost curve."""
    start, end = inputs.static("segment_from"), inputs.static("segment_to")
    unit, segment = np.nonzero(end > start)
    bus = inputs.positions("unit_bus", "bus")[unit]
    output = Block(
        bus=bus,
        low=inputs.varying("unit_min")[..., unit],
        high=inputs.varying("unit_max")[..., unit],
        price=inputs.static("segment_price")[unit, segment] + inputs.varying("price_shift")[..., unit],
        injects=(Entry(bus),),
        draws=(stocks.counted("unit", unit),),
        start=start[unit, segment],
        end=end[unit, segment],
        asset=("unit", unit),
        result=("dispatch", unit, 1.0),
        loss=Uncertain("renewables_deviation", (unit,), inputs.width("renewables")[:, unit]),
    )
    return [output]


def microgrids(inputs: Inputs, stocks: StockTable) -> list[Block]:
    """A column for each segment that has capacity in some block of some scenario."""
    capacity = inputs.varying("microgrid_mw")
    bus, segment = np.nonzero((capacity > 0).any(axis=(0, 1, 2)))
    price = inputs.varying("microgrid_price")[..., bus, segment]
    rise = np.abs(price[0]) * inputs.width("microgrid_cost")[:, bus]
    output = Block(
        bus=bus,
        high=capacity[..., bus, segment],
        price=price[:, :, None],
        injects=(Entry(bus),),
        result=("microgrid", bus, 1.0),
        loss=Uncertain("microgrid_capacity_deviation", (bus,), inputs.width("microgrid_capacity")[:, bus]),
        rise=Uncertain("microgrid_cost_deviation", (bus, segment), rise),
    )
    return [output]


def links(inputs: Inputs, stocks: StockTable) -> list[Block]:
    """A column for the flow that leaves each link's first bus."""
    source = inputs.positions("link_from", "bus")
    link, ports = np.arange(len(source)), inputs.positions("port_bus", "bus")
    flow = Block(
        bus=source,
        low=inputs.varying("link_min"),
        high=inputs.varying("link_max"),
        price=inputs.varying("link_price"),
        injects=(
            Entry(source, -1.0),
            Entry(ports, inputs.static("port_efficiency"), inputs.positions("port_link", "link")),
        ),
        draws=(stocks.counted("link", link),),
        asset=("link", link),
        result=("link_flow", link, 1.0),
    )
    return [flow]


def storage(inputs: Inputs, stocks: StockTable) -> list[Block]:
    """Columns for whichever of discharge, charge, inflow and spill each storage has, and for its levels."""
    buses, inflow = inputs.positions("storage_bus", "bus"), inputs.varying("inflow")

    def having(limit: Floats) -> tuple[Ints, Ints]:
        """The stocks whose limit is not always 0, and the storage of each."""
        stock = np.flatnonzero(limit[..., stocks.storage].any(axis=(0, 1, 2)))
        return stock, stocks.storage[stock]

    def power(name: str, sign: float, drawn: Callable[[Floats], Floats]) -> Block:
        stock, own = having(limit := inputs.varying(f"{name}_max"))
        return Block(
            bus=buses[own],
            high=limit[..., own],
            price=inputs.static(f"{name}_price")[own],
            injects=(Entry(buses[own], sign),),
            draws=(Entry(stock, drawn(inputs.static(f"{name}_efficiency")[own])),),
            asset=("storage", own),
            result=("storage_dispatch", own, sign),
        )

    stock, own = having(inflow)
    dry = Uncertain("inflow_deviation", (own,), inputs.width("inflow")[:, own])
    arriving = Block(buses[own], inflow[..., own], inflow[..., own], draws=(Entry(stock, -1.0),), loss=dry)
    spill = Block(
        bus=buses[own],
        high=np.maximum(inflow[..., own], 0.0),
        price=inputs.static("spill_price")[own],
        draws=(Entry(stock),),
        result=("storage_spill", own, 1.0),
        loss=dry,
    )
    own, (lowest, highest) = stocks.storage, stocks.boundaries
    level = Block(
        bus=buses[own],
        low=inputs.static("level_min")[..., own],
        high=inputs.static("level_max")[..., own],
        price=inputs.static("level_price")[own],
        result=("storage_level", own, 1.0),
        holds="level",
    )
    opening = Block(buses[own], _first(inputs, highest[:-1]), _first(inputs, lowest[:-1]), holds="opening")
    return [power("discharge", 1.0, np.reciprocal), power("charge", -1.0, np.negative), arriving, spill, level, opening]


def caps(inputs: Inputs, stocks: StockTable) -> list[Block]:
    """A period's share of a cap is a stock that its uses draw down to 0. Whatever is unused goes in the last block."""
    hours, (least, most), count = inputs.static("hours"), stocks.shares, len(stocks.sides)
    nowhere, stock = np.zeros(count, np.int64), len(stocks.storage) + np.arange(count)
    is_last = (np.arange(hours.shape[1]) == stocks.last_block[:, None])[..., None]
    ample = (np.abs([least, most]).max(axis=0) + np.abs(stocks.uses).sum(axis=0))[:, None]
    last_hours = hours[np.arange(len(hours)), stocks.last_block][:, None, None]
    return [
        Block(nowhere, is_last * ample / last_hours, draws=(Entry(stock),)),
        Block(nowhere, ample * ~is_last, -ample * ~is_last, holds="level"),
        Block(nowhere, _first(inputs, most), _first(inputs, least), holds="opening"),
    ]


def _first(inputs: Inputs, values: Floats) -> Floats:
    """From (period, column) to (period, block, column), with 0 in all blocks but the first."""
    return np.where((np.arange(inputs.data.sizes["block"]) == 0)[:, None], values[:, None], 0.0)


COMPONENTS: tuple[Callable[[Inputs, StockTable], list[Block]], ...] = (units, microgrids, links, storage, caps)
