"""Links: controllable flows with losses, such as HVDC. A link may deliver at several ends, its ports."""

import math

import xarray as xr
from linopy import Model

from pgm.model.dispatch.part import Part, add_by_block, cost_of, injected
from pgm.model.outages import derates
from pgm.model.terms import mapped, weighted_sum
from pgm.model.topology import at_bus


def add_links(model: Model, data: xr.Dataset) -> Part:
    flow = add_by_block(model, data, "link_flow", ["link"], -math.inf, math.inf)
    lost = weighted_sum(model["out"], derates(data, "link"), "job")
    model.add_constraints(flow + lost * data["link_max"] <= data["link_max"], name="link_max")
    model.add_constraints(flow + lost * data["link_min"] >= data["link_min"], name="link_min")
    by_port = flow.sel(link=data["port_link"])
    arrives = mapped(by_port, at_bus(data, "port_bus").T, "port", data.get_index("bus"), data["port_efficiency"])
    return Part([arrives, injected(flow, data, "link_from", -1)], [cost_of(flow, data["link_price"], data)])
