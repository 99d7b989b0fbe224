"""Views of a study's data."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Floats = NDArray[np.float64]

BY_SCENARIO = ("demand", "unit_max", "unit_min", "price_shift", "microgrid_mw", "microgrid_price")
"""What scenarios can replace: `scenario_demand` for `demand`, and so on."""


def in_scenario(data: xr.Dataset, position: int) -> xr.Dataset:
    """The deterministic data of one scenario, counted from 0."""
    replaced = {
        name: data[f"scenario_{name}"].isel(scenario=position, drop=True)
        for name in BY_SCENARIO
        if f"scenario_{name}" in data
    }
    return data.drop_dims("scenario").assign(replaced).assign_attrs(kind="deterministic", cvar_weight=0.0)


def expected(grid: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of the grid; its probability-weighted mean, where it differs by scenario."""
    variable = grid[name]
    return variable.weighted(grid["probability"]).mean("scenario") if "scenario" in variable.dims else variable


def labels(names: Iterable[object]) -> NDArray[np.object_]:
    return np.array([str(name) for name in names], dtype=object)
