"""One schedule, with what is known of its cost."""

from dataclasses import dataclass

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.response import Adversary, Response
from pgm.solver.adversary.robust import Robust
from pgm.solver.adversary.scenarios import Scenarios
from pgm.solver.control import Halt
from pgm.solver.options import AdversaryOptions
from pgm.solver.problem import Problem
from pgm.solver.realisation import Realisation
from pgm.solver.workers import Workers

# A proof that fails with this many nodes for each case is failing on rounding.
MOST_NODES = 10**9


def adversary_of(problem: Problem, workers: Workers) -> Adversary:
    if problem.kind == "robust":
        return Robust(workers, int(problem.data.attrs["budget"]), int(problem.data.attrs["outage_budget"]))
    return Scenarios(workers, *problem.risk)


@dataclass
class Candidate:
    """Its worst-case cost lies between `cost` and `upper`."""

    out: Floats
    first_stage_cost: float
    response: Response
    upper: float = np.inf
    nodes: int = 0
    """For each case, in the next attempt at a proof."""

    @classmethod
    def evaluated(cls, adversary: Adversary, out: Floats, first_stage_cost: float) -> "Candidate":
        """With the worst realisation that a search finds."""
        response = adversary.respond(out)
        return cls(out, first_stage_cost, response, first_stage_cost + response.cost if adversary.exact else np.inf)

    @property
    def cost(self) -> float:
        return self.first_stage_cost + self.response.cost

    @property
    def realisations(self) -> list[Realisation]:
        """By period: the worst found."""
        return [self.response.realisations[subproblem] for subproblem in self.response.subproblems]

    def certify(self, adversary: Adversary, limit: float, options: AdversaryOptions) -> None:
        """Try once more to bring `upper` down to `limit`. Unless this finds a worse cost, the next try is harder."""
        if self.nodes > MOST_NODES:
            raise Halt
        response, upper = adversary.prove(self.out, limit - self.first_stage_cost, self.nodes)
        if self.first_stage_cost + response.cost <= (self.cost + limit) / 2 or not self.nodes:
            self.nodes = max(options.first_nodes, self.nodes * options.node_growth)
        self.response = max(response, self.response, key=lambda found: found.cost)
        self.upper = max(min(self.upper, self.first_stage_cost + upper), self.cost)
