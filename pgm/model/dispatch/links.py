"""Links: controllable flows with losses, such as HVDC."""

import math

import xarray as xr
from linopy import Model

from pgm.model.dispatch.part import Part, add_by_block, cost_of, injected
from pgm.model.outages import derates
from pgm.model.terms import weighted_sum


def add_links(model: Model, data: xr.Dataset) -> Part:
    flow = add_by_block(model, data, "link_flow", ["link"], -math.inf, math.inf)
    lost = weighted_sum(model["out"], derates(data, "link"), "job")
    model.add_constraints(flow + lost * data["link_max"] <= data["link_max"], name="link_max")
    model.add_constraints(flow + lost * data["link_min"] >= data["link_min"], name="link_min")
    injections = [
        injected(flow, data, "link_to", data["link_efficiency"].values),
        injected(flow, data, "link_from", -1),
    ]
    return Part(injections, [cost_of(flow, data["link_price"], data)])
