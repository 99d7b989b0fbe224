"""Generating units: piecewise costs, limits under maintenance, and no-load costs."""

import math

import xarray as xr
from linopy import Model

from pgm.model.dispatch.part import Part, add_by_block, cost_of, injected
from pgm.model.outages import derates
from pgm.model.segments import segment_range
from pgm.model.terms import weighted_sum


def add_units(model: Model, data: xr.Dataset) -> Part:
    """(2)-(5). A derate shrinks both limits and leaves the cost curve, so the dearest MW are lost."""
    output = add_by_block(model, data, "output", ["unit"], -math.inf, math.inf)
    pieces = add_by_block(model, data, "segment_output", ["unit", "segment"], *segment_range(data))  # (4)
    model.add_constraints(pieces.sum("segment") - output == 0, name="unit_output")  # (3)

    lost = weighted_sum(model["out"], derates(data, "unit"), "job")
    model.add_constraints(output + lost * data["unit_max"] <= data["unit_max"], name="unit_max")  # (5)
    model.add_constraints(output + lost * data["unit_min"] >= data["unit_min"], name="unit_min")

    costs = [cost_of(pieces, data["segment_price"] + data["price_shift"], data)]  # (2)
    if data["no_load_cost"].any():
        running = add_by_block(model, data, "running", ["unit"], -math.inf, math.inf)
        stopped = weighted_sum(model["out"], derates(data, "unit") == 1, "job")
        model.add_constraints(running + stopped == 1, name="unit_running")
        costs.append(cost_of(running, data["no_load_cost"], data))
    return Part([injected(output, data, "unit_bus")], costs)
