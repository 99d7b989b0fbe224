"""From the keys and the grid to the labelled data that the model reads."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pgm.study import columns
from pgm.study.context import Context
from pgm.study.costs import cost_curves
from pgm.study.data import expected, labels
from pgm.study.faults import Faults, listing
from pgm.study.jobs import jobs
from pgm.study.microgrids import microgrids
from pgm.study.rules import rules
from pgm.study.scenarios import with_scenarios
from pgm.study.uncertainty import uncertainty

_COMPONENTS = ("bus", "branch", "line", "unit", "link", "storage")
_STATIC = (
    *("branch_from", "branch_to", "susceptance", "phase_shift", "branch_line"),
    *("unit_bus", "unit_carrier", "renewable", "capacity"),
    *("link_from", "link_to", "link_efficiency"),
    *("storage_bus", "energy_max", "charge_efficiency", "discharge_efficiency", "standing_loss", "discharge_price"),
)
_BY_BLOCK = (
    *("demand", "fixed_demand", "rating", "unit_max", "unit_min", "price_shift"),
    *("link_min", "link_max", "link_price", "discharge_max", "charge_max", "inflow"),
)


def nominal_data(context: Context, name: str, faults: Faults) -> xr.Dataset:
    """The study without scenarios. A part with faults is left out, so that the other parts can report theirs."""
    settings, calendar = context.settings, context.timeline.calendar
    data = _network(context)
    parts = []
    with faults.gather():
        parts.append(cost_curves(context))
    segments = 0
    with faults.gather():
        parts.append(microgrids(context, data["demand"].values))
        segments = parts[-1].sizes["microgrid_segment"]
    with faults.gather():
        parts.append(uncertainty(context, segments))
    with faults.gather():
        parts.append(jobs(context))
        parts.append(rules(context, parts[-1]))
    with faults.gather():
        data["forced_outage_rate"] = "unit", _forced_outage_rates(context)
    for part in parts:
        data = data.assign(part.variables).assign_attrs(part.attrs)
    return data.assign_attrs(
        name=name,
        kind="deterministic" if settings.uncertainty is None else "robust",
        value_of_lost_load=float(settings.value_of_lost_load),
        hours_per_period=float(calendar.hours_per_period),
        period_word=calendar.period_word,
        cvar_level=0.0,
        cvar_weight=0.0,
    )


def assemble(context: Context, name: str) -> xr.Dataset:
    faults = Faults()
    data = nominal_data(context, name, faults)
    faults.check()
    settings, own_scenarios = context.settings, context.grid.sizes.get("scenario", 0)
    keys = settings.scenarios
    if own_scenarios and (settings.uncertainty or (keys and (keys.table is not None or keys.samples))):
        context.note(f"The network's {own_scenarios} scenarios are replaced by their probability-weighted mean.")
    if keys is not None or (own_scenarios and settings.uncertainty is None):
        return with_scenarios(context, data)
    return data


def _network(context: Context) -> xr.Dataset:
    grid = context.grid
    if grid.sizes["storage"] and not context.timeline.chronological:
        inflow = " and their inflow" if grid["inflow"].any() else ""
        context.note(
            f"{grid.sizes['storage']} storage units{inflow} are left out ({listing(grid['storage'].values, 3)}): "
            "storage needs chronological blocks, which 'horizon.blocks: all' gives."
        )
        grid = grid.isel(storage=slice(0))
    context.check_size(max(grid.sizes[dim] for dim in _COMPONENTS), "horizon")
    variables = {name: (grid[name].dims, grid[name].values) for name in _STATIC}
    for name in _BY_BLOCK:
        variables[name] = ("period", "block", grid[name].dims[-1]), context.by_block(name, expected(grid, name))
    data = context.timeline.coordinates().assign_coords({dim: labels(grid[dim].values) for dim in _COMPONENTS})
    return data.assign(variables)


def _forced_outage_rates(context: Context) -> NDArray[np.float64]:
    units = context.names["unit"]
    rates = np.full(len(units.labels), np.nan)
    if context.settings.forced_outage_rates is not None:
        table = context.table(context.settings.forced_outage_rates, "forced_outage_rates", columns.FORCED_OUTAGE_RATES)
        first_rows: dict[str, int] = {}
        for number, row in table:
            if (first := first_rows.setdefault(row["unit"], number)) != number:
                table.fault(number, "unit", f"{row['unit']} already has a rate, in row {first}")
            rates[units.position[row["unit"]]] = row["rate"]
        table.check()
    return rates
