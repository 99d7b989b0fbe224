"""Storage, which goes from one planned level to the next in each period."""

import math

import xarray as xr
from linopy import Model

from pgm.model.dispatch.part import Part, add_by_block, cost_of, injected
from pgm.model.levels import last_blocks, planned_levels
from pgm.model.outages import derates
from pgm.model.terms import weighted_sum
from pgm.study.energy import shortfall_prices


def add_storage(model: Model, data: xr.Dataset) -> Part:
    """A job takes a share of the power in both directions, and leaves the level, the inflow and the spill."""
    charge = add_by_block(model, data, "charge", ["storage"], 0, data["charge_max"])
    discharge = add_by_block(model, data, "discharge", ["storage"], 0, data["discharge_max"])
    taken = derates(data, "storage")
    if taken.any():
        lost, has_job = weighted_sum(model["out"], taken, "job"), taken.any("job")
        pumps, turbines = data["charge_max"], data["discharge_max"]
        model.add_constraints(charge + lost * pumps <= pumps, name="charge_max", mask=has_job)
        model.add_constraints(discharge + lost * turbines <= turbines, name="discharge_max", mask=has_job)
    _add_levels(model, data)

    missed = shortfall_prices(data).storage
    prices = {name: data[f"{name}_price"] for name in ("charge", "discharge", "level", "spill")}
    prices |= {"level_shortfall": missed, "level_surplus": missed}
    injections = [injected(discharge, data, "storage_bus"), injected(charge, data, "storage_bus", -1)]
    return Part(injections, [cost_of(model[name], price, data) for name, price in prices.items()])


def _add_levels(model: Model, data: xr.Dataset) -> None:
    """The shortfall and the surplus give a cost to planned levels that cannot be reached."""
    hours = data["hours"]
    spill, shortfall, surplus = (
        add_by_block(model, data, name, ["storage"], 0, math.inf)
        for name in ("spill", "level_shortfall", "level_surplus")
    )
    model.add_constraints(spill <= data["inflow"].clip(min=0), name="spill_max")

    # The limits at the end of a period are those of the planned level.
    within = (hours > 0) & ~last_blocks(data)
    limits = data["level_min"].where(within, -math.inf), data["level_max"].where(within, math.inf)
    level = add_by_block(model, data, "level", ["storage"], *limits)
    begins, ends = planned_levels(model, data)
    model.add_constraints(level.isel(block=-1, drop=True) - ends == 0, name="level_as_planned")

    kept, first = (1 - data["standing_loss"]) ** hours, data["block"] == data["block"].values[0]
    previous = level.roll(block=1) * kept.where(~first, 0) + begins * kept.where(first, 0)
    stored = model["charge"] * data["charge_efficiency"] - model["discharge"] / data["discharge_efficiency"]
    gained = stored - spill + shortfall - surplus
    model.add_constraints(level - previous - gained * hours == data["inflow"] * hours, name="storage_level")
