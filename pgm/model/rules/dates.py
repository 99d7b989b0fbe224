"""The dates in a maintenance row: `earliest`, `latest` and an agreed `start`."""

import xarray as xr
from linopy import Model

from pgm.model.outages import ends, overruns
from pgm.model.rules.rule import Rule, forbid_starts
from pgm.model.rules.wording import Wording
from pgm.model.terms import weighted_sum


class Earliest(Rule):
    name = "earliest"

    def add(self, model: Model, data: xr.Dataset) -> None:
        forbid_starts(model, self.barred_starts(data), self.name)

    def barred_starts(self, data: xr.Dataset) -> xr.DataArray:
        return data["job_earliest"] > data["period"]

    def explain(self, entry: int, words: Wording) -> str:
        return words.about(entry, f"may not start before {words.span(words.cell(entry, 'earliest'))}", "earliest")


class Latest(Rule):
    name = "latest"

    def add(self, model: Model, data: xr.Dataset) -> None:
        forbid_starts(model, self.barred_starts(data), self.name)

    def barred_starts(self, data: xr.Dataset) -> xr.DataArray:
        return (ends(data) > data["job_latest"]) & ~overruns(data)

    def explain(self, entry: int, words: Wording) -> str:
        return words.about(entry, f"must end by {words.span(words.cell(entry, 'latest'))}", "latest")


class AgreedStart(Rule):
    name = "agreed_start"

    def add(self, model: Model, data: xr.Dataset) -> None:
        agreed = data["job_agreed"] == data["period"]
        if agreed.any():
            starts = weighted_sum(model["start"], agreed, "period")
            model.add_constraints(starts >= 1, name=self.name, mask=agreed.any("period"))

    def explain(self, entry: int, words: Wording) -> str:
        outage = f"an outage agreed from {words.span(words.cell(entry, 'agreed'))}, of {words.work(entry)}"
        return words.about(entry, f"has {outage}{words.room(entry)}", "start")
