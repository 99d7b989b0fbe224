"""The dates in a maintenance row: `earliest`, `latest` and an agreed `start`."""

import xarray as xr
from linopy import Model

from pgm.model.outages import ends, overruns
from pgm.model.terms import weighted_sum


def add_dates(model: Model, data: xr.Dataset) -> None:
    forbid_starts(model, too_early(data), "earliest")
    forbid_starts(model, too_late(data), "latest")
    agreed = data["job_agreed"] == data["period"]
    if agreed.any():
        starts = weighted_sum(model["start"], agreed, "period")
        model.add_constraints(starts >= 1, name="agreed_start", mask=agreed.any("period"))


def too_early(data: xr.Dataset) -> xr.DataArray:
    return data["job_earliest"] > data["period"]


def too_late(data: xr.Dataset) -> xr.DataArray:
    return (ends(data) > data["job_latest"]) & ~overruns(data)


def forbid_starts(model: Model, forbidden: xr.DataArray, name: str) -> None:
    """One row for each job, which closes its `forbidden` (job, period) starts."""
    if forbidden.any():
        starts = weighted_sum(model["start"], forbidden, "period")
        model.add_constraints(starts <= 0, name=name, mask=forbidden.any("period"))
