"""The first-stage decisions: when each job starts, and when it is out."""

import numpy as np
import xarray as xr
from linopy import Model

from pgm.model.terms import recent_sum, weighted_sum


def add_outage_variables(model: Model, data: xr.Dataset, possible: xr.DataArray) -> None:
    """`start` is the paper's X and `out` its 1 - I. Only the `possible` starts are left open."""
    possible = possible.transpose("job", "period")
    model.add_variables(upper=possible.astype(int), binary=True, name="start")
    model.add_variables(0, _covered(possible, data["job_duration"]).astype(int), name="out")


def add_no_overlap(model: Model, data: xr.Dataset) -> None:
    """The jobs of one asset take turns."""
    same = (data["job_asset"].values[:, None] == data["job_asset"].values) & (
        data["job_kind"].values[:, None] == data["job_kind"].values
    )
    leads = (same.sum(axis=1) > 1) & ~np.tril(same, -1).any(axis=1)
    if leads.any():
        shares = xr.DataArray(same[leads], {"first_job": data["job"].values[leads], "job": data.indexes["job"]})
        model.add_constraints(weighted_sum(model["out"], shares, "job") <= 1, name="no_overlap")


def add_duration(model: Model, data: xr.Dataset) -> None:
    """A job is out for `duration` periods from each start. Stands in for (6) and (12)-(15)."""
    if data.sizes["job"]:
        model.add_constraints(recent_sum(model["start"], data["job_duration"]) - model["out"] == 0, name="duration")


def derates(data: xr.Dataset, kind: str) -> xr.DataArray:
    """(job, `kind`): the share of a unit, line, link or storage that each job takes while it is out."""
    return ((data["job_asset"] == data[kind]) & (data["job_kind"] == kind)) * data["job_derate"]


def ends(data: xr.Dataset) -> xr.DataArray:
    """(job, period): the last period of an outage that starts there."""
    return data["job_duration"] + data["period"] - 1


def overruns(data: xr.Dataset) -> xr.DataArray:
    """(job, period): an outage that starts there would end after the horizon."""
    return ends(data) > data.sizes["period"]


def runs_into(barred: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    """(job, period): an outage that starts there would cover a `barred` period."""
    barred = barred.transpose("job", "period")
    so_far = barred.values.cumsum(axis=1)
    last = ends(data).values.clip(max=data.sizes["period"]) - 1
    return barred | (np.take_along_axis(so_far, last, axis=1) > so_far)


def _covered(starts: xr.DataArray, duration: xr.DataArray) -> xr.DataArray:
    so_far = np.pad(starts.values.cumsum(axis=1), [(0, 0), (1, 0)])
    before = (np.arange(1, starts.sizes["period"] + 1) - duration.values[:, None]).clip(0)
    return starts.copy(data=so_far[:, 1:] > np.take_along_axis(so_far, before, axis=1))
