"""The uncertainty set: half-widths, outage candidates and budgets."""

import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pgm.study import limits
from pgm.study.assembly.context import Context
from pgm.study.faults import Faults, listing
from pgm.study.schema.settings import Uncertainty
from pgm.study.tables import columns
from pgm.study.tables.overlay import overlay
from pgm.study.time.blocks import weather_driven

PLACES = {
    "demand": "bus",
    "microgrid_capacity": "bus",
    "microgrid_cost": "bus",
    "renewables": "unit",
    "inflow": "storage",
}


def uncertainty(context: Context, inflow: xr.DataArray, microgrid_segments: int) -> xr.Dataset:
    keys = context.settings.uncertainty or Uncertainty()
    data, faults = xr.Dataset(), Faults()
    for key, place in PLACES.items():
        with faults.gather():
            data[f"{key}_width"] = ("period", place), _widths(context, key, getattr(keys, key))
    if "inflow_width" in data:
        given = bool(data["inflow_width"].any())
        data["inflow_width"] *= (inflow.values > 0).any(axis=1)
        if not data["inflow_width"].any() and (given or (isinstance(keys.inflow, float) and keys.inflow)):
            context.note("uncertainty.inflow has no effect: no storage that it holds for has inflow.")
    if keys.units == "all" and (reservoirs := context.names["unit"].refusals):
        context.note(f"uncertainty.units does not take in reservoirs ({listing(reservoirs, 3)}): they never fail.")
    for kind, names in (("line", keys.lines), ("unit", keys.units)):
        data[f"{kind}_candidate"] = kind, _candidates(context, kind, names, faults)
    faults.check()
    candidates = int(data["line_candidate"].sum() + data["unit_candidate"].sum())
    per_period = keys.outages_per_period if candidates else 0
    outage_budget = per_period * context.periods if keys.outage_budget is None else keys.outage_budget
    _check_combinations(context, candidates, min(per_period, outage_budget))
    per_width = {"microgrid_capacity": min(microgrid_segments, 1), "microgrid_cost": microgrid_segments}
    deviations = sum(np.count_nonzero(data[f"{key}_width"]) * per_width.get(key, 1) for key in PLACES)
    if context.settings.uncertainty is not None:
        _note_idle_keys(context, keys, int(deviations), candidates)
    budget = int(deviations) if keys.budget is None else keys.budget
    return data.assign_attrs(budget=budget, outages_per_period=per_period, outage_budget=outage_budget)


def _widths(context: Context, key: str, given: object) -> NDArray[np.float64]:
    place = PLACES[key]
    names = context.names[place]
    everywhere = weather_driven(context.grid) if key == "renewables" else np.ones(len(names.labels), bool)
    widths = np.zeros((context.periods, len(names.labels)))
    if isinstance(given, int | float):
        widths[:, everywhere] = given
        if given and key == "renewables":
            note_renewables(context, "uncertainty.renewables")
    else:
        table = context.table(given, f"uncertainty.{key}", columns.widths(key))
        overlay(widths, table, table, "width", place, names, everywhere)
        table.check()
    if key.startswith("microgrid") and context.settings.microgrids is None and widths.any():
        context.note(f"uncertainty.{key} has no effect: the study has no microgrids.")
        widths[:] = 0
    return widths


def note_renewables(context: Context, key: str) -> None:
    if not context.grid["renewable"].any():
        varying = context.grid["unit"].values[weather_driven(context.grid)]
        effect = f"holds for those whose availability varies: {listing(varying)}" if varying.size else "has no effect"
        context.note(f"No unit is marked as wind or solar, so {key} {effect}. A table can name the units.")


def _candidates(context: Context, kind: str, given: tuple[str, ...] | str, faults: Faults) -> NDArray[np.bool_]:
    names = context.names[kind]
    chosen = np.full(len(names.labels), given == "all")
    for position, name in enumerate(() if given == "all" else given):
        try:
            chosen[names.position[names.find(name)]] = True
        except ValueError as error:
            faults.add(f"{context.origin.where('uncertainty', f'{kind}s', position)}: {error}")
    return chosen


def _check_combinations(context: Context, candidates: int, at_once: int) -> None:
    combinations = 0
    for outages in range(1, min(at_once, candidates) + 1):
        combinations += math.comb(candidates, outages)
        where = f"{context.origin.where('uncertainty', 'outages_per_period')} ({outages} of {candidates} candidates)"
        limits.CONTINGENCIES.check(combinations, where)


def _note_idle_keys(context: Context, keys: Uncertainty, deviations: int, candidates: int) -> None:
    if keys.budget is None and deviations:
        context.note("uncertainty.budget is not given, so every deviation may happen at once.")
    if keys.budget and not deviations:
        context.note("uncertainty.budget has no effect: no half-width is given.")
    if not candidates and {"outages_per_period", "outage_budget"} & keys.model_fields_set:
        context.note("No forced outage is considered: uncertainty.lines and uncertainty.units name no candidate.")
