"""The rules of the schedule as the master reads them: the linopy model's matrices, whatever the user added."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from pgm.model import Extra, schedule_model
from pgm.model.arrays import Programme, columns
from pgm.solver.arrays import Flags, Floats, Ints
from pgm.solver.control import Control
from pgm.solver.programme import solve


@dataclass(frozen=True)
class Rules:
    programme: Programme
    start: Ints
    out: Ints
    """For both: the column of each (job, period)."""

    @classmethod
    def of(cls, data: xr.Dataset, extra: Extra | None) -> "Rules":
        model = schedule_model(data, extra)
        start, out = (columns(model, name).transpose("job", "period").values for name in ("start", "out"))
        return cls(Programme.of(model), start, out)

    @property
    def possible(self) -> Flags:
        """(job, period): no rule by itself keeps the job from being out."""
        return self.programme.upper[self.out] > 0

    def legal_schedule(self, control: Control, preference: Floats | Flags | None = None) -> Flags | None:
        """Starts that keep the rules, favouring those with a high `preference`. None if there are none."""
        cost = np.zeros_like(self.programme.cost)
        if preference is not None:
            cost[self.start] = 0.01 - preference
        answer = solve(
            replace(self.programme, cost=cost), control, mip_rel_gap=0.01, mip_heuristic_run_feasibility_jump=False
        )
        if answer.values is None and not answer.infeasible:
            control.check()
        return None if answer.values is None else answer.values[self.start] > 0.5

    def evenly(self, out: Floats) -> Floats:
        """As much time out for each job as in `out`, spread over all the periods in which it can be out."""
        possible = self.possible
        return np.asarray(
            possible * out.sum(axis=1, keepdims=True) / np.maximum(possible.sum(axis=1, keepdims=True), 1)
        )

    def allow(self, starts: Flags, control: Control) -> bool:
        lower, upper = self.programme.lower.copy(), self.programme.upper.copy()
        lower[self.start], upper[self.start] = (
            np.maximum(lower[self.start], starts),
            np.minimum(upper[self.start], starts),
        )
        answer = solve(replace(self.programme, lower=lower, upper=upper), control)
        control.check()
        return answer.values is not None
