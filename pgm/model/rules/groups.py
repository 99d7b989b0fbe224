"""Groups of assets of which only so many may be out together."""

import xarray as xr
from linopy import Model

from pgm.model.rules.rule import Rule
from pgm.model.rules.wording import Wording
from pgm.model.terms import weighted_sum


class Groups(Rule):
    name = dim = "group"

    def add(self, model: Model, data: xr.Dataset) -> None:
        """The jobs of an asset never overlap, so counting jobs counts assets."""
        if data["group_member"].any():
            out = weighted_sum(model["out"], data["group_member"], "job")
            model.add_constraints(out <= data["group_max_out"], name=self.name)

    def explain(self, entry: int, words: Wording) -> str:
        members, most = (words.data[f"group_{part}"].values[entry] for part in ("member", "max_out"))
        return f"at most {most} of {words.names(members)} may be out at once (rules.groups, entry {entry + 1})"
