"""Units that the study gives a reservoir, as storage of the grid."""

from typing import Any

import numpy as np
import xarray as xr

from pgm.arrays import as_labels
from pgm.converters.grid import SCHEMA, expected
from pgm.errors import InputError
from pgm.study.assembly.context import Context
from pgm.study.faults import listing


def with_units_as_storage(context: Context, names: list[str]) -> xr.Dataset:
    """Each discharges what the unit could give, and pumps what it could absorb. The caller gives it a size."""
    grid = context.grid
    if stray := [name for name in grid["unit"].values[grid["unit_inflow_by_series"].values] if name not in names]:
        raise InputError(
            f"{context.origin.where('series', 'inflow_mw')}: {listing(stray)} has no reservoir; "
            "give it a row in the table `reservoirs`"
        )
    if not names:
        return grid
    _refuse_capped(context, names)
    units = grid.sel(unit=names)
    discharge_price, charge_price = _prices(context, units)
    values: dict[str, Any] = {
        "storage_bus": units["unit_bus"],
        "storage_was_unit": True,
        "discharge_max": expected(units, "unit_max").clip(min=0.0),
        "charge_max": (-expected(units, "unit_min")).clip(min=0.0) + 0.0,
        "discharge_price": xr.DataArray(discharge_price, dims="unit"),
        "charge_price": xr.DataArray(charge_price, dims="unit"),
        "inflow": units["unit_inflow"],
        "inflow_by_series": units["unit_inflow_by_series"],
        "energy_max": 0.0,
        "level_max": 0.0,
    }
    joined = {}
    for name in (name for name, variable in SCHEMA.items() if variable.dim == "storage"):
        old, value = grid[name], values.get(name, SCHEMA[name].default)
        new = value if isinstance(value, xr.DataArray) else xr.DataArray(np.full(len(names), value), dims="unit")
        lead = {dim: grid.sizes[dim] for dim in ("scenario", "snapshot") if dim in (*old.dims, *new.dims)}
        parts = [_along(part, lead) for part in (old, new)]
        joined[name] = (*lead, "storage"), np.concatenate(parts, axis=-1).astype(old.dtype)
    kinds = grid["own_job_kind"].values.copy()
    kinds[(kinds == "unit") & np.isin(grid["own_job_asset"].values, names)] = "storage"
    rest = grid.drop_sel(unit=names).drop_dims("storage").assign(own_job_kind=("own_job", kinds))
    return rest.assign(joined).assign_coords(storage=as_labels([*grid["storage"].values, *names]))


def _along(values: xr.DataArray, lead: dict[Any, int]) -> Any:
    """By these dimensions and then the component."""
    return (
        values.expand_dims({dim: size for dim, size in lead.items() if dim not in values.dims})
        .transpose(*lead, ...)
        .values
    )


def _refuse_capped(context: Context, names: list[str]) -> None:
    grid = context.grid
    for kind, asset, measure in zip(
        *(grid[f"term_{part}"].values for part in ("kind", "asset", "measure")), strict=True
    ):
        if kind == "unit" and asset in names:
            raise InputError(
                f"{context.origin.where('reservoirs')}: the network caps the output of {asset} (as {measure}), and a "
                "reservoir's output cannot be capped; remove one of the two"
            )


def _prices(context: Context, units: xr.Dataset) -> tuple[Any, Any]:
    """Storage has one price for what it gives and one for what it takes. Notes what else is lost of the units."""
    starts, ends = units["segment_from"].values, units["segment_to"].values
    shift = context.by_block("price_shift", expected(units, "price_shift"))
    hours = context.timeline.hours
    prices = np.nan_to_num(units["segment_price"].values) + np.tensordot(hours / hours.sum(), shift)[:, None]
    means, uneven = [], np.ptp(shift, axis=(0, 1)) > 0
    for widths in (ends.clip(min=0) - starts.clip(min=0), ends.clip(max=0) - starts.clip(max=0)):
        means.append((widths * prices).sum(axis=1) / np.where(widths.any(axis=1), widths.sum(axis=1), 1.0))
        uneven |= ((widths > 0) & ~np.isclose(prices, means[-1][:, None])).any(axis=1)

    def anywhere(flags: xr.DataArray) -> Any:
        return flags.any([dim for dim in flags.dims if dim != "unit"]).values

    must_run = anywhere(units["unit_min"] > 0) | anywhere(units["unit_max"] < 0) | anywhere(units["no_load_cost"] != 0)
    by_scenario = np.any(
        [anywhere(abs(units[name] - expected(units, name)) > 1e-9) for name in ("unit_min", "unit_max", "price_shift")],
        axis=0,
    )
    for text, where in (
        ("A reservoir has one price, so {} has the mean of its cost curve over output and time.", uneven),
        ("A reservoir has no minimum output or no-load cost, so those of {} are left out.", must_run),
        ("The limits and prices of {} are the means over the network's scenarios.", by_scenario),
    ):
        if where.any():
            context.note("reservoirs: " + text.format(listing(units["unit"].values[where])))
    return means[0], -means[1] + 0.0
