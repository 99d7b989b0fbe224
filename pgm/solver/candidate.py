"""One schedule, with what is known of its cost."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from pgm.solver.adversary.response import Adversary, Response
from pgm.solver.adversary.robust import Robust
from pgm.solver.adversary.scenarios import Scenarios
from pgm.solver.arrays import Floats
from pgm.solver.control import Halt
from pgm.solver.dispatch.system import System
from pgm.solver.outcome import nominal_realisation
from pgm.solver.workers import Workers

# Branchings for each case in the first proof that branches, and their growth when that was too few.
FIRST_EFFORT = 12
EFFORT_GROWTH = 4
MOST_EFFORT = 10**9


def adversary_of(data: xr.Dataset, workers: Workers) -> Adversary:
    if data.attrs["kind"] == "robust":
        return Robust(workers, int(data.attrs["budget"]), int(data.attrs["outage_budget"]))
    return Scenarios(workers, *risk_of(data))


def risk_of(data: xr.Dataset) -> tuple[Floats, float, float]:
    """The probabilities, and the level and weight of CVaR."""
    if data.attrs["kind"] != "stochastic":
        return np.ones(1), 0.0, 0.0
    return data["probability"].values, float(data.attrs["cvar_level"]), float(data.attrs["cvar_weight"])


@dataclass
class Candidate:
    """Its worst-case cost lies between `cost` and `upper`."""

    out: Floats
    maintenance: float
    response: Response
    upper: float = np.inf
    effort: int = 0

    @classmethod
    def first_look(cls, adversary: Adversary, out: Floats, maintenance: float) -> "Candidate":
        response = adversary.respond(out)
        return cls(out, maintenance, response, maintenance + response.cost if adversary.exhaustive else np.inf)

    @property
    def cost(self) -> float:
        return self.maintenance + self.response.cost

    def prove(self, adversary: Adversary, limit: float) -> None:
        """One more attempt to bring `upper` down to `limit`, harder than the last unless that found a worse cost."""
        if self.effort > MOST_EFFORT:
            raise Halt  # what is left of the gap is rounding
        response, upper = adversary.prove(self.out, limit - self.maintenance, self.effort)
        if self.maintenance + response.cost <= self.cost + 0.5 * (limit - self.cost) or not self.effort:
            self.effort = max(FIRST_EFFORT, self.effort * EFFORT_GROWTH)
        self.response = max(response, self.response, key=lambda found: found.cost)
        self.upper = max(min(self.upper, self.maintenance + upper), self.cost)


def realisation_of(response: Response, data: xr.Dataset, system: System) -> xr.Dataset:
    realisation = nominal_realisation(data)
    flags = {name: variable.values for name, variable in realisation.data_vars.items()}
    for period, move in enumerate(response.moves):
        situation = response.situations[period, move]
        contingency = system.contingencies[situation.failed]
        flags["line_outage"][period, list(contingency.lines)] = 1
        flags["unit_outage"][period, list(contingency.units)] = 1
        for number in situation.chosen:
            name, position = system.deviations.places[max(number, ~number)]
            flags[name][(period, *position)] = 1 if number >= 0 else -1
    return realisation
