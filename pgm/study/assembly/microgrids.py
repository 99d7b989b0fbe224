"""Microgrid aggregators: local supply at a bus, in cost segments, as shares of its nominal demand."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from pgm.arrays import Floats
from pgm.study import limits
from pgm.study.assembly.context import Context
from pgm.study.schema.settings import Microgrids
from pgm.study.tables import columns
from pgm.study.tables.overlay import overlay
from pgm.study.tables.reader import Table


def microgrids(context: Context, demand: Floats) -> xr.Dataset:
    """`demand` is nominal, by (period, block, bus)."""
    given = context.settings.microgrids
    shape = (context.periods, context.grid.sizes["bus"])
    if given is None:
        share = price = np.zeros((*shape, 0))
    elif isinstance(given, Microgrids):
        share, price = np.full((*shape, 1), given.share), np.full((*shape, 1), given.cost)
    else:
        share, price = _from_table(context, context.table(given, "microgrids", columns.MICROGRIDS), demand)
    return xr.Dataset(
        {
            "microgrid_mw": (
                ("period", "block", "bus", "microgrid_segment"),
                np.maximum(demand, 0)[..., None] * share[:, None],
            ),
            "microgrid_price": (("period", "bus", "microgrid_segment"), price),
        },
        coords={"microgrid_segment": np.arange(1, share.shape[-1] + 1)},
    )


def _from_table(context: Context, table: Table, demand: Floats) -> tuple[Floats, Floats]:
    segments = _rows_by_segment(table)
    limits.SEGMENTS.check(len(segments), table.name)
    context.check_size(demand.shape[-1] * len(segments), "microgrids")
    buses = context.names["bus"]
    share, price = np.zeros((2, context.periods, len(buses.labels), len(segments)))
    for position, rows in enumerate(segments):
        overlay(share[..., position], table, rows, "share", "bus", buses)
        overlay(price[..., position], table, rows, "cost", "bus", buses)
    table.check()
    idle = {bus for bus in table.columns["bus"] if bus and not (demand[..., buses.position[bus]] > 0).any()}
    if idle:
        context.note(f"{table.name}: no demand, and so no microgrid capacity, at bus {', '.join(sorted(idle))}.")
    if (total := share.sum(axis=-1).max(initial=0)) > 1 + 1e-9:
        context.note(f"{table.name}: a bus's segments add up to {total:g} times its demand, so microgrids may export.")
    return share, price


def _rows_by_segment(table: Table) -> list[list[tuple[int, dict[str, Any]]]]:
    segments: dict[object, list[tuple[int, dict[str, Any]]]] = {}
    seen: Counter[tuple[Any, Any]] = Counter()
    labelled = table.has("segment")
    for number, row in table:
        seen[row["bus"], row["period"]] += 1
        if labelled and row["segment"] is None:
            table.fault(number, "segment", "the value is missing, though other rows name their segment")
        segments.setdefault(row["segment"] or seen[row["bus"], row["period"]], []).append((number, row))
    return list(segments.values())
