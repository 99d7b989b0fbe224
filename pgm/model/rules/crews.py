"""The limit on the crew at work in each period."""

import numpy as np
import xarray as xr
from linopy import Model

from pgm.model.terms import weighted_sum

ROUNDING = 1e-6


def add_crew_limit(model: Model, data: xr.Dataset) -> None:
    limit = data["crew_limit"]
    binds = data["job_crew"].sum() > limit
    if binds.any():
        at_work = weighted_sum(model["out"], data["job_crew"], "job")
        model.add_constraints(at_work <= limit.where(np.isfinite(limit), 0), name="crew_limit", mask=binds)


def short_of_crew(data: xr.Dataset) -> xr.DataArray:
    """(job, period): the job breaks the limit by itself."""
    return data["job_crew"] > data["crew_limit"] + ROUNDING
