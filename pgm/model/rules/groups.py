"""Groups of assets of which only so many may be out together."""

import xarray as xr
from linopy import Model

from pgm.model.terms import weighted_sum


def add_groups(model: Model, data: xr.Dataset) -> None:
    """The jobs of an asset never overlap, so counting jobs counts assets."""
    if data["group_member"].any():
        out = weighted_sum(model["out"], data["group_member"], "job")
        model.add_constraints(out <= data["group_max_out"], name="group")
