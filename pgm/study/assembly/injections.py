"""Fixed injections, such as pandapower's static generators, as units that can be maintained."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from pgm.arrays import as_labels
from pgm.study.assembly.context import Context
from pgm.words import listed

_OTHERWISE = {"unit_carrier": "", "forced_outage_rate": np.nan}
"""What such a unit has in other variables, where that is not 0 or False."""


def injections_among(context: Context, data: xr.Dataset, units: Iterable[str]) -> list[str]:
    """Those of the names that are fixed injections, and not yet units of the data."""
    wanted = set(units) - set(data["unit"].values)
    return [name for name in context.grid["injection"].values if name in wanted]


def with_injections_as_units(context: Context, data: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Each gives exactly its MW at no cost, in place of lowering `fixed_demand`. It is as certain as it was."""
    if not names:
        return data
    injections = context.grid[["injection_bus", "injection_mw"]].sel(injection=names)
    buses, given = injections["injection_bus"].values, injections["injection_mw"]
    mw = context.by_block("injection_mw", given)
    extremes = given.values.reshape(-1, len(names))
    lowest, highest = extremes.min(axis=0, initial=0), extremes.max(axis=0, initial=0)
    first = np.arange(data.sizes["segment"]) == 0
    values: dict[str, Any] = _OTHERWISE | {
        "unit_bus": buses,
        "capacity": highest,
        "segment_from": np.where(first, lowest[:, None], highest[:, None]),
        "segment_to": highest[:, None],
        **dict.fromkeys(("unit_min", "unit_max", "scenario_unit_min", "scenario_unit_max"), mw),
    }
    variables = {name: variable for name, variable in data.variables.items() if name != "unit"}
    for name, variable in variables.items():
        if "unit" in variable.dims:
            shape = tuple((dict(variable.sizes) | {"unit": len(names)}).values())
            added = np.broadcast_to(np.asarray(values.get(str(name), 0), variable.dtype), shape)
            variables[name] = xr.Variable(
                variable.dims, np.concatenate([variable.values, added], variable.get_axis_num("unit"))
            )
    fixed = data["fixed_demand"].values + mw @ (buses[:, None] == data["bus"].values)
    variables["fixed_demand"] = xr.Variable(data["fixed_demand"].dims, fixed)
    return xr.Dataset(variables, {"unit": as_labels([*data["unit"].values, *names])}, data.attrs)


def injection_notes(data: xr.Dataset, names: list[str]) -> list[str]:
    """Adequacy counts a fixed injection either way, but the reserve margin counts only units."""
    if not names or np.isnan(data.attrs["reserve_margin"]):
        return []
    return [f"A fixed injection with a job is a unit, and counts towards the reserve margin: {listed(names)}."]
