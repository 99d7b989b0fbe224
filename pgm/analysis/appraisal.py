"""What a given schedule costs, whoever made it."""

import pandas as pd

from pgm.analysis.outages import jobs_out, outage_costs
from pgm.solver.candidate import Candidate, adversary_of
from pgm.solver.control import Control
from pgm.solver.problem import Problem
from pgm.solver.workers import Workers


class Appraiser:
    """It costs schedules of one study. Periods that two schedules share are worked out once."""

    def __init__(self, problem: Problem, control: Control, workers: Workers) -> None:
        self.problem, self.control, self.workers = problem, control, workers
        self._adversary = adversary_of(problem, workers)

    def evaluate(self, schedule: pd.DataFrame) -> Candidate:
        """With the worst realisation that a search finds. Its costs are in the solver's unit."""
        data = self.problem.data
        return Candidate.evaluated(self._adversary, jobs_out(data, schedule), float(outage_costs(data, schedule).sum()))

    def is_proved(self, candidate: Candidate) -> bool:
        """Whether its worst case is known to within the gap."""
        return candidate.upper - candidate.cost <= self.control.allowed(candidate.cost)

    def certify(self, candidate: Candidate) -> None:
        """Take one step of the proof."""
        options = self.control.options
        limit = candidate.cost + options.strategy.master_share * self.control.allowed(candidate.cost)
        candidate.certify(self._adversary, limit, options.adversary)

    def cost(self, schedule: pd.DataFrame) -> float:
        """The total cost in the user's money, proved to within the gap."""
        candidate = self.evaluate(schedule)
        while not self.is_proved(candidate):
            self.certify(candidate)
            self.control.check()
        return candidate.cost * self.problem.units.money
