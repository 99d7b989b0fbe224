"""What a given schedule costs, whoever made it."""

import pandas as pd
import xarray as xr

from pgm.analysis.outages import jobs_out, outage_costs
from pgm.solver.candidate import Candidate, adversary_of
from pgm.solver.control import Control
from pgm.solver.workers import Workers


class Appraiser:
    """Costs schedules of one study. Periods that two schedules share are worked out once."""

    def __init__(self, data: xr.Dataset, control: Control, workers: Workers) -> None:
        self.data, self.control, self.workers = data, control, workers
        self._adversary = adversary_of(data, workers)

    def first_look(self, schedule: pd.DataFrame) -> Candidate:
        maintenance = float(outage_costs(self.data, schedule).sum())
        return Candidate.first_look(self._adversary, jobs_out(self.data, schedule), maintenance)

    def refine(self, candidate: Candidate) -> bool:
        """One step of the proof. False once the worst case is known to within the gap."""
        allowed = self.control.allowed(candidate.cost)
        if candidate.upper - candidate.cost <= allowed:
            return False
        candidate.prove(self._adversary, candidate.cost + 0.9 * allowed)
        return True

    def cost(self, schedule: pd.DataFrame) -> float:
        """The total cost, proved to within the gap."""
        candidate = self.first_look(schedule)
        while self.refine(candidate):
            self.control.check()
        return candidate.cost
