"""The timing of outages as sliding windows over the starts.

Each row sums consecutive starts of one job, so the rows of a job form an interval matrix. That is totally unimodular:
their relaxation has whole vertices, which the paper's counters lack.
"""

import xarray as xr
from linopy import Model

from pgm.model.outages import add_duration
from pgm.model.rules.dates import forbid_starts
from pgm.model.terms import recent_sum


def add_windows(model: Model, data: xr.Dataset) -> None:
    add_duration(model, data)
    forbid_starts(model, too_young(data), "min_available_before")
    add_min_available(model, data)
    add_max_available(model, data)


def too_young(data: xr.Dataset) -> xr.DataArray:
    """(job, period): too few available periods, age included, precede a first outage there. Stands in for (10)."""
    return data["job_age"] + data["period"] - 1 < data["job_min_before"]


def add_min_available(model: Model, data: xr.Dataset, name: str = "min_available") -> None:
    """At most one start in any `duration + min_available` periods. Stands in for (10) and (11)."""
    repeats = ~data["job_count"].isin([0, 1]) & (data["job_min_between"] > 0)
    if repeats.any():
        width = (data["job_duration"] + data["job_min_between"])[repeats.values]
        # A window cut short by the start of the horizon lies inside the next one.
        whole = width.clip(max=data.sizes["period"]) <= data["period"]
        model.add_constraints(recent_sum(model["start"], width) <= 1, name=name, mask=whole)


def add_max_available(model: Model, data: xr.Dataset) -> None:
    """An outage touches every run of `max_available + 1` periods, age included. Stands in for (7)-(9)."""
    limited = (data["job_max_available"] >= 0).values
    if limited.any():
        longest, age = data["job_max_available"][limited], data["job_age"][limited]
        starts = recent_sum(model["start"], longest + data["job_duration"][limited])
        # Nothing mends an age that is over the limit already, so its first row cannot be met.
        needed = 1 + (age > longest)
        model.add_constraints(starts >= needed, name="max_available", mask=age + data["period"] > longest)
