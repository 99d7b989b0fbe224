"""The least and the most time between a job's outages, as sliding windows over its starts.

Each row sums consecutive starts of one job, so the rows of a job form an interval matrix. That is totally unimodular:
their relaxation has whole vertices, which the paper's counters lack.
"""

import numpy as np
import xarray as xr
from linopy import Model

from pgm.arrays import Ints
from pgm.model.rules.rule import Rule, forbid_starts, rows_along
from pgm.model.rules.wording import Wording
from pgm.model.terms import recent_sum


class MinAvailable(Rule):
    """Stands in for (10) and (11)."""

    name, is_timing = "min_available", True

    def add(self, model: Model, data: xr.Dataset) -> None:
        forbid_starts(model, self.barred_starts(data), name="min_available_before")
        keep_apart(model, data, self.name)

    def barred_starts(self, data: xr.Dataset) -> xr.DataArray:
        """Too few available periods, age included, precede a first outage there."""
        return data["job_age"] + data["period"] - 1 < data["job_min_before"]

    def entries(self, model: Model, data: xr.Dataset) -> dict[int, Ints]:
        families = [rows_along(model, data, name, "job") for name in ("min_available_before", self.name)]
        jobs = sorted({job for family in families for job in family})
        return {job: np.concatenate([family[job] for family in families if job in family]) for job in jobs}

    def explain(self, entry: int, words: Wording) -> str:
        rule = f"must be available for {words.length(words.cell(entry, 'min_before'))} before an outage"
        return words.about(entry, rule + _age(entry, words), "min_available")


class MaxAvailable(Rule):
    """An outage touches every run of `max_available + 1` periods, age included. Stands in for (7)-(9)."""

    name, is_timing = "max_available", True

    def add(self, model: Model, data: xr.Dataset) -> None:
        limited = (data["job_max_available"] >= 0).values
        if limited.any():
            longest, age = data["job_max_available"][limited], data["job_age"][limited]
            starts = recent_sum(model["start"], longest + data["job_duration"][limited])
            # Nothing mends an age that is over the limit already, so its first row cannot be met.
            needed = 1 + (age > longest)
            model.add_constraints(starts >= needed, name=self.name, mask=age + data["period"] > longest)

    def explain(self, entry: int, words: Wording) -> str:
        rule = f"may be available for at most {words.length(words.cell(entry, 'max_available'))} in a row"
        work = f"an outage takes {words.work(entry)}{words.room(entry)}"
        return words.about(entry, f"{rule}{_age(entry, words)}; {work}", "max_available")


def keep_apart(model: Model, data: xr.Dataset, name: str) -> None:
    """Allow at most one start in any `duration + min_available` periods."""
    repeats = ~data["job_count"].isin([0, 1]) & (data["job_min_between"] > 0)
    if repeats.any():
        width = (data["job_duration"] + data["job_min_between"])[repeats.values]
        # A window cut short by the start of the horizon lies inside the next one.
        whole = width.clip(max=data.sizes["period"]) <= data["period"]
        model.add_constraints(recent_sum(model["start"], width) <= 1, name=name, mask=whole)


def _age(job: int, words: Wording) -> str:
    age = words.cell(job, "age")
    return f", and has been for {words.length(age)} already" if age else ""
