"""The limit on the crew at work in each period."""

import numpy as np
import xarray as xr
from linopy import Model

from pgm.arrays import Ints
from pgm.model.arrays import present, rows
from pgm.model.outages import runs_into
from pgm.model.rules.rule import Rule
from pgm.model.rules.wording import Wording
from pgm.model.terms import weighted_sum

ROUNDING = 1e-6


class CrewLimit(Rule):
    """Each run of periods with one limit is an entry."""

    name = "crew_limit"
    dim = "period"

    def add(self, model: Model, data: xr.Dataset) -> None:
        limit = data["crew_limit"]
        binds = data["job_crew"].sum() > limit
        if binds.any():
            at_work = weighted_sum(model["out"], data["job_crew"], "job")
            model.add_constraints(at_work <= limit.where(np.isfinite(limit), 0), name=self.name, mask=binds)

    def barred_starts(self, data: xr.Dataset) -> xr.DataArray:
        return runs_into(data["job_crew"] > data["crew_limit"] + ROUNDING, data)

    def entries(self, model: Model, data: xr.Dataset) -> dict[int, Ints]:
        if self.name not in model.constraints:
            return {}
        family = rows(model, self.name)
        return {entry: present(family.sel(period=slice(*run))) for entry, run in enumerate(_runs(data))}

    def explain(self, entry: int, words: Wording) -> str:
        first, last = _runs(words.data)[entry]
        when = "" if (first, last) == (1, words.data.sizes["period"]) else f" in {words.span(first, last)}"
        return f"the crew limit{when} is {words.data['crew_limit'].values[first - 1]:g} (rules.crew_limit)"

    def takes(self, job: int, data: xr.Dataset) -> str | None:
        crew = data["job_crew"].values[job]
        return f"a crew of {crew:g}" if crew else None


def _runs(data: xr.Dataset) -> list[tuple[int, int]]:
    """The first and last period of each run of one limit."""
    limits = data["crew_limit"].values
    lasts = [*(np.flatnonzero(limits[1:] != limits[:-1]) + 1).tolist(), len(limits)]
    return [(before + 1, last) for before, last in zip([0, *lasts], lasts, strict=False)]
