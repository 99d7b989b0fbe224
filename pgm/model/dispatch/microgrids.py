"""Microgrid aggregators: local generation at a bus, in segments of cost."""

import math

import xarray as xr
from linopy import Model

from pgm.model.dispatch.part import Part, add_by_block, cost_of


def add_microgrids(model: Model, data: xr.Dataset) -> Part:
    """(21), for each segment, and the last term of (1)."""
    output = add_by_block(model, data, "microgrid_output", ["bus", "microgrid_segment"], 0, math.inf)
    model.add_constraints(output <= data["microgrid_mw"], name="microgrid_capacity")
    return Part([output.sum("microgrid_segment")], [cost_of(output, data["microgrid_price"], data)])
