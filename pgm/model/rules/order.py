"""One asset's first outage comes before another's."""

import numpy as np
import xarray as xr
from linopy import Model

from pgm.model.rules.rule import Rule
from pgm.model.rules.wording import Wording
from pgm.model.terms import recent_sum


class Order(Rule):
    name = dim = "order"

    def add(self, model: Model, data: xr.Dataset) -> None:
        """A job of `then` is under way only once an outage of `first` has been over for `gap` periods."""
        ordered = (data["order_first"] | data["order_then"]).any("order").values
        if not ordered.any():
            return
        jobs = data[["order_first", "order_then", "job_duration", "job_count"]].isel(job=ordered)
        start, out = (model[name].isel(job=ordered) for name in ("start", "out"))
        one = xr.ones_like(jobs["job_duration"])

        # A running total keeps each row short, however long the horizon.
        begun = model.add_variables(0, coords=start.coords, name="outages_begun")
        model.add_constraints(begun - recent_sum(begun, one, lag=1) - start == 0, name="outages_begun")

        # A width of one or none picks the jobs of `first`.
        over = recent_sum(begun, jobs["order_first"].astype(int), lag=jobs["job_duration"] + data["order_gap"]).sum(
            "job"
        )
        # Both measures are at most 1, and "has begun" is the tighter.
        once = (jobs["job_count"] == 1).astype(int)
        under_way = begun * once + out * (1 - once)
        model.add_constraints(under_way - over <= 0, name=self.name, mask=jobs["order_then"])

    def explain(self, entry: int, words: Wording) -> str:
        first, then, gap = (words.data[f"order_{part}"].values[entry] for part in ("first", "then", "gap"))
        wait = f"{words.length(gap)} after " if gap else ""
        work = " or ".join(dict.fromkeys(words.work(job) for job in np.flatnonzero(first).tolist()))
        rule = f"{words.names(then)} may not start until {wait}{words.names(first)} has had an outage of {work}"
        return f"{rule} (rules.order, entry {entry + 1})"
