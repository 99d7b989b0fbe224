"""Periods in which no outage of the named assets may fall."""

import xarray as xr
from linopy import Model

from pgm.model.terms import weighted_sum


def add_blackouts(model: Model, data: xr.Dataset) -> None:
    closed = blacked_out(data)
    if closed.any():
        model.add_constraints(weighted_sum(model["out"], closed, "job", "period") <= 0, name="blackout")


def blacked_out(data: xr.Dataset) -> xr.DataArray:
    """(blackout, job, period): the job may not be out."""
    during = (data["blackout_start"] <= data["period"]) & (data["blackout_end"] >= data["period"])
    return data["blackout_member"] & during
