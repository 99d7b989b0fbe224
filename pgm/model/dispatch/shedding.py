"""Load shed and surplus dumped, without limit, at the value of lost load."""

import math

import xarray as xr
from linopy import Model

from pgm.model.dispatch.part import Part, add_by_block, cost_of


def add_shedding(model: Model, data: xr.Dataset) -> Part:
    """These give an island or a shortage a cost, and they hold every bus price within the value of lost load."""
    shed = add_by_block(model, data, "shed", ["bus"], 0, math.inf)
    dumped = add_by_block(model, data, "dumped", ["bus"], 0, math.inf)
    value = data.attrs["value_of_lost_load"]
    return Part([shed - dumped], [cost_of(shed, value, data), cost_of(dumped, value, data)])
