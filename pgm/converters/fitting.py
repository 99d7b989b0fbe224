"""A result restated in the elements of the network, where the study's own differ from them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions


def with_every_circuit(conditions: Conditions, grid: xr.Dataset) -> Conditions:
    """In a result of format 1, the parallel circuits of a PyPSA branch are one line, and go out together."""
    data, lines = conditions.data, conditions.data.indexes["line"]
    added = grid.indexes["line"].difference(lines, sort=False)
    firsts = pd.Series([label.rpartition(" #")[0] for label in added], added, dtype=object)
    firsts = firsts[firsts.isin(lines)]
    if conditions.has_levels or firsts.empty:
        return conditions

    def repeated(dataset: xr.Dataset) -> xr.Dataset:
        for dim in ("line", "branch"):
            own = dataset.indexes[dim]
            dataset = dataset.sel({dim: [*own, *firsts]}).assign_coords({dim: [*own, *firsts.index]})
        return dataset

    circuits = [firsts.value_counts().get(name, 0) + 1 for name in (*data.indexes["branch"], *firsts)]
    data = repeated(data)
    data["rating"] = data["rating"] / xr.DataArray(circuits, dims="branch")
    return replace(conditions, data=data, result=repeated(conditions.result))


def with_reservoirs_as_units(conditions: Conditions) -> Conditions:
    """The units that the study made storage are units again, as they are to a power flow."""
    if (names := conditions.reservoirs()).empty:
        return conditions
    data, result = (dataset.sel(storage=names) for dataset in (conditions.data, conditions.result))
    high, low = (data[key].max(["period", "block"]) for key in ("discharge_max", "charge_max"))
    of_data = {
        "unit_bus": data["storage_bus"],
        "capacity": high,
        "unit_max": data["discharge_max"],
        "unit_min": 0.0 - data["charge_max"],
        "segment_from": high.where(data["segment"] > data["segment"][0], 0.0 - low),
        "segment_to": high,
        "segment_price": data["discharge_price"],
    }
    of_result = {"dispatch": result["storage_dispatch"], "availability": result["storage_availability"]}
    return replace(
        conditions, data=_moved(conditions.data, names, of_data), result=_moved(conditions.result, names, of_result)
    )


def _moved(dataset: xr.Dataset, names: pd.Index, values: dict[str, xr.DataArray]) -> xr.Dataset:
    """From `storage` to `unit`. A unit's variables that `values` lacks are 0."""
    joined: dict[Any, Any] = {}
    for name, old in dataset.items():
        if "unit" in old.dims:
            sizes = {**old.sizes, "unit": len(names)}
            new = np.zeros(tuple(sizes.values()), old.dtype)
            if name in values:
                given = values[str(name)].rename(storage="unit")
                new = given.broadcast_like(xr.DataArray(new, dims=old.dims)).transpose(*old.dims).values
            joined[name] = old.dims, np.concatenate([old.values, new], axis=old.dims.index("unit"))
    rest = dataset.drop_sel(storage=names).drop_dims("unit")
    return rest.assign(joined).assign_coords(unit=dataset.indexes["unit"].append(names).to_numpy(object))
