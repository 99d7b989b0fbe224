"""What the model and the solver both need to know of a study's storage and caps."""

from typing import NamedTuple

import numpy as np
import xarray as xr

# Both are dearer than any use of the energy could be worth, so a shortfall appears only where nothing else will do.
STORAGE_MARKUP, MEASURE_MARKUP = 2.0, 4.0
# A factor far smaller than a measure's others does not set its price.
SMALLEST_FACTOR = 1e-3


class ShortfallPrices(NamedTuple):
    storage: xr.DataArray
    """Per MWh by which a level is missed, in either direction."""
    measure: xr.DataArray
    """Per unit by which a period's share of a cap is missed."""


def shortfall_prices(data: xr.Dataset) -> ShortfallPrices:
    lost_load = data.attrs["value_of_lost_load"]
    charging = data["charge_efficiency"].where((data["charge_max"] > 0).any(["period", "block"]), 1.0)
    per_mwh = np.maximum(1 / charging, data["discharge_efficiency"].values).clip(min=1.0)
    smallest = np.ones(data.sizes["measure"])
    for position, measure in enumerate(data["measure"].values):
        sizes = np.abs(data["term_factor"].values[..., data["term_measure"].values == measure])
        if sizes.any():
            smallest[position] = max(sizes[sizes > 0].min(), SMALLEST_FACTOR * sizes.max())
    return ShortfallPrices(
        xr.DataArray(STORAGE_MARKUP * lost_load * np.asarray(per_mwh), [data.get_index("storage")]),
        xr.DataArray(MEASURE_MARKUP * lost_load / smallest, [data.get_index("measure")]),
    )
