"""The exact number of a job's outages."""

import xarray as xr
from linopy import Model


def add_count(model: Model, data: xr.Dataset) -> None:
    count = data["job_count"]
    if (count >= 0).any():
        model.add_constraints(model["start"].sum("period") == count, name="count", mask=count >= 0)
