"""How far a storage's level can move in one period. Without these rows, the master would have to learn it by cuts."""

import numpy as np
from scipy import sparse

from pgm.arrays import Floats, Ints
from pgm.solver.subproblem.block import Inputs
from pgm.solver.subproblem.stocks import StockTable


def reach_rows(
    inputs: Inputs, table: StockTable, stock: int, boundary: Ints, unit: Floats, surely: bool = False
) -> tuple[Floats, sparse.csr_array, Floats]:
    """Rows that hold each period's closing level within reach of its opening one, at full power.

    That is in some scenario, or if `surely` is set, in every scenario and with the least inflow.
    """
    storage, hours, retention = table.storage[stock], inputs.static("hours"), table.retention[stock]
    inflow, charge, discharge = (
        inputs.varying(name)[..., storage] for name in ("inflow", "charge_max", "discharge_max")
    )
    most_in, most_out = _through_links(inputs, storage)
    if surely:
        inflow = inflow - inflow.clip(min=0) * inputs.width("inflow")[:, storage, None]
    if inputs.static("charge_efficiency")[storage] == inputs.static("discharge_efficiency")[storage] == 1:
        charge, discharge = np.minimum(charge, most_in), np.minimum(discharge, most_out)
    rise = inflow + charge * inputs.static("charge_efficiency")[storage]
    fall = np.minimum(inflow, 0.0) - discharge / (inputs.static("discharge_efficiency")[storage] or 1.0)
    # What a block adds is worn down over the hours that follow it.
    weight = hours * retention ** (hours.sum(axis=1, keepdims=True) - hours.cumsum(axis=1)) / unit[boundary[1]]
    periods = np.arange(len(hours))
    entries = np.append(np.ones(len(hours)), -(retention ** hours.sum(axis=1)))
    matrix = sparse.csr_array(
        (entries, (np.tile(periods, 2), np.append(boundary[1:], boundary[:-1]))), (len(hours), len(unit))
    )
    least, most = (fall * weight).sum(axis=-1), (rise * weight).sum(axis=-1)
    return (least.max(axis=0), matrix, most.min(axis=0)) if surely else (least.min(axis=0), matrix, most.max(axis=0))


def has_even_limits(inputs: Inputs, table: StockTable, stock: int) -> bool:
    """Whether no limit on the level within a period is tighter than any at the end of one."""
    within = np.arange(inputs.data.sizes["block"]) < table.last_block[:, None]
    low, high = (inputs.static(name)[within, table.storage[stock]] for name in ("level_min", "level_max"))
    lowest, highest = table.boundaries[:, 1:, stock]
    return bool((low <= lowest.min()).all() and (high >= highest.max()).all())


def _through_links(inputs: Inputs, storage: int) -> tuple[Floats | float, Floats | float]:
    """The most MW that can reach its bus and leave it, if that has nothing but links. A PyPSA store often does."""
    bus = inputs.positions("storage_bus", "bus")[storage]
    neighbours = np.concatenate([inputs.positions(name, "bus") for name in _AT_A_BUS])
    loaded = any(inputs.varying(name)[:, :, :, bus].any() for name in ("demand", "fixed_demand", "microgrid_mw"))
    if loaded or (neighbours == bus).sum() > 1:
        return np.inf, np.inf
    ports, leaving = inputs.positions("port_bus", "bus") == bus, inputs.positions("link_from", "bus") == bus
    links = np.append(inputs.positions("port_link", "link")[ports], np.flatnonzero(leaving))
    efficiency = inputs.static("port_efficiency")[..., ports]
    factor = np.concatenate([efficiency, np.full((*efficiency.shape[:-1], leaving.sum()), -1.0)], axis=-1)
    one, other = (inputs.varying(name)[..., links] * factor for name in ("link_min", "link_max"))
    return np.maximum(one, other).clip(min=0).sum(axis=-1), -np.minimum(one, other).clip(max=0).sum(axis=-1)


_AT_A_BUS = "storage_bus", "unit_bus", "branch_from", "branch_to"
