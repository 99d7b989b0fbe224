"""The exact number of a job's outages."""

import xarray as xr
from linopy import Model

from pgm.model.rules.rule import Rule
from pgm.model.rules.wording import Wording


class Count(Rule):
    name = "count"

    def add(self, model: Model, data: xr.Dataset) -> None:
        count = data["job_count"]
        if (count >= 0).any():
            model.add_constraints(model["start"].sum("period") == count, name=self.name, mask=count >= 0)

    def explain(self, entry: int, words: Wording) -> str:
        if not (count := words.cell(entry, "count")):
            return words.about(entry, "may have no outage", "count")
        outages = "one outage" if count == 1 else f"{count} separate outages"
        return words.about(entry, f"needs {outages} of {words.work(entry)}{words.room(entry)}")
