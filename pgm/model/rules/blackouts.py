"""Periods in which no outage of the named assets may fall."""

import xarray as xr
from linopy import Model

from pgm.model.outages import runs_into
from pgm.model.rules.rule import Rule
from pgm.model.rules.wording import Wording
from pgm.model.terms import weighted_sum


class Blackouts(Rule):
    name = dim = "blackout"

    def add(self, model: Model, data: xr.Dataset) -> None:
        closed = _closed(data)
        if closed.any():
            model.add_constraints(weighted_sum(model["out"], closed, "job", "period") <= 0, name=self.name)

    def barred_starts(self, data: xr.Dataset) -> xr.DataArray:
        return runs_into(_closed(data).any("blackout"), data)

    def explain(self, entry: int, words: Wording) -> str:
        members, first, last = (words.data[f"blackout_{part}"].values[entry] for part in ("member", "start", "end"))
        whose = "" if members.all() else f" for {words.names(members)}"
        verb = "is" if first == last else "are"
        return f"{words.span(first, last)} {verb} a blackout{whose} (rules.blackouts, entry {entry + 1})"


def _closed(data: xr.Dataset) -> xr.DataArray:
    """(blackout, job, period): the job may not be out."""
    during = (data["blackout_start"] <= data["period"]) & (data["blackout_end"] >= data["period"])
    return data["blackout_member"] & during
