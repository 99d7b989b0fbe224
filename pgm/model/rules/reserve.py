"""The reserve margin: available capacity exceeds nominal demand by a share, in every block."""

import math

import xarray as xr
from linopy import Model

from pgm.model.outages import derates
from pgm.model.terms import weighted_sum
from pgm.study.data import firm_capacity

ROUNDING_MW = 1e-6


def add_reserve_margin(model: Model, data: xr.Dataset) -> None:
    if math.isnan(data.attrs["reserve_margin"]):
        return
    lost, spare = capacity_lost(data), spare_capacity(data)
    binds = (lost.clip(min=0).sum("job") > spare + ROUNDING_MW) & ~_implied(lost, spare)
    if not binds.any():
        return
    # linopy drops a row that has no terms, even a false one. This variable is always 0 and keeps such a row.
    shortfall = model.add_variables(0, 0, coords=spare.coords, name="reserve_shortfall", mask=binds & (spare < 0))
    taken = weighted_sum(model["out"], lost, "job") - shortfall.fillna(0)
    model.add_constraints(taken <= spare.where(binds, 0), name="reserve_margin", mask=binds)


def short_of_reserve(data: xr.Dataset) -> xr.DataArray:
    """(job, period): the job breaks the margin by itself."""
    if math.isnan(data.attrs["reserve_margin"]):
        return xr.zeros_like(data["job_derate"] * data["period"], bool)
    lost = capacity_lost(data)
    return (lost + lost.clip(max=0).sum("job") > spare_capacity(data) + ROUNDING_MW).any("block")


def spare_capacity(data: xr.Dataset) -> xr.DataArray:
    """(period, block): the MW that may be out. Infinite in a block of no hours."""
    spare = firm_capacity(data).sum("unit") - (1 + data.attrs["reserve_margin"]) * data["demand"].sum("bus")
    in_use: xr.DataArray = spare.where(data["hours"] > 0, math.inf)
    return in_use


def capacity_lost(data: xr.Dataset) -> xr.DataArray:
    """(period, block, job): the MW that a job takes while it is out."""
    lost: xr.DataArray = xr.dot(firm_capacity(data), derates(data, "unit"), dim="unit", optimize=True)
    return lost


def _implied(lost: xr.DataArray, spare: xr.DataArray) -> xr.DataArray:
    """(period, block): the row of the period's tightest block already covers this one."""
    tightest = spare["block"] == spare.idxmin("block")
    return (lost <= lost.where(tightest, 0).sum("block")).all("job") & ~tightest
