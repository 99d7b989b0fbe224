"""Storage, which ends each period at the level at which it began."""

import xarray as xr
from linopy import Model

from pgm.model.dispatch.part import Part, add_by_block, cost_of, injected


def add_storage(model: Model, data: xr.Dataset) -> Part:
    charge = add_by_block(model, data, "charge", ["storage"], 0, data["charge_max"])
    discharge = add_by_block(model, data, "discharge", ["storage"], 0, data["discharge_max"])
    spill = add_by_block(model, data, "spill", ["storage"], 0, data["inflow"].clip(min=0))
    level = add_by_block(model, data, "level", ["storage"], 0, data["energy_max"])

    hours = data["hours"]
    kept = level.roll(block=1) * (1 - data["standing_loss"]) ** hours
    stored = charge * data["charge_efficiency"] - discharge / data["discharge_efficiency"] - spill
    model.add_constraints(level - kept - stored * hours == data["inflow"] * hours, name="storage_level")

    injections = [injected(discharge, data, "storage_bus"), injected(charge, data, "storage_bus", -1)]
    return Part(injections, [cost_of(discharge, data["discharge_price"], data)])
