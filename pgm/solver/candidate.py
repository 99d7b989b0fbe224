"""One schedule with what is known of its cost, and the evaluation that finds that out."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.response import Adversary, Response
from pgm.solver.adversary.robust import Robust
from pgm.solver.adversary.scenarios import Scenarios
from pgm.solver.control import Control, Halt
from pgm.solver.master.levels import LevelSpace
from pgm.solver.planning import LevelPlan, LevelPlanner
from pgm.solver.problem import Problem
from pgm.solver.realisation import Realisation
from pgm.solver.subproblem.system import LevelPrices
from pgm.solver.workers import Workers

# A proof that fails with this many nodes for each case is failing on rounding.
MOST_NODES = 10**9


@dataclass
class Candidate:
    """A schedule with its levels, if there are any. Its worst-case cost lies between `cost` and `upper`."""

    states: Floats
    first_stage_cost: float
    response: Response
    plan: LevelPlan | None = None
    upper: float = np.inf
    nodes: int = 0
    """For each case, in the next attempt at a proof."""

    @property
    def cost(self) -> float:
        return self.first_stage_cost + self.response.cost

    @property
    def lower(self) -> float:
        """The schedule costs no less than this, whatever its levels."""
        return self.cost if self.plan is None else self.first_stage_cost + self.plan.bound

    @property
    def prices(self) -> LevelPrices | None:
        return self.plan and self.plan.prices

    @property
    def realisations(self) -> list[Realisation]:
        """By period: the worst found."""
        return [self.response.realisations[subproblem] for subproblem in self.response.subproblems]


class Evaluator:
    """`solve` and `evaluate` both cost a schedule through this."""

    def __init__(self, problem: Problem, workers: Workers, control: Control) -> None:
        self._control, self._options, attrs = control, control.options, problem.data.attrs
        self.adversary: Adversary = (
            Robust(workers, int(attrs["budget"]), int(attrs["outage_budget"]))
            if problem.kind == "robust"
            else Scenarios(workers, *problem.risk)
        )
        self.space = LevelSpace.of(problem, control)
        self.planner = (
            LevelPlanner(problem, self.space, self.adversary, workers, control) if self.space.stocks else None
        )

    @property
    def final_share(self) -> float:
        """The share of the gap to within which the levels of a result are planned."""
        own = self._options.levels
        finest = min(own.final_share, own.final_gap / max(self._control.gap, own.final_gap))
        return finest if self.adversary.exact else own.share

    def tolerance(self, cost: float, lower_bound: float = np.inf, share: float | None = None) -> float:
        """For a plan of the levels: a share of the gap that is allowed, or of the gap that is open if that is wider."""
        options = self._options.levels
        if lower_bound == -np.inf:  # A rough plan soon gives bounds to stop on.
            return max(options.first_gap * abs(cost), self._control.allowed(cost))
        return (share or options.share) * max(self._control.allowed(cost), cost - lower_bound)

    def states(self, out: Floats) -> Floats:
        """These (job, period) outages, with the best levels known so far."""
        return self.planner.states(out) if self.planner else out

    def evaluate(
        self,
        out: Floats,
        first_stage_cost: float,
        share: float | None = None,
        bounds: tuple[float, float] = (np.inf, np.inf),
    ) -> Candidate:
        """Plan the levels to within this share of the gap, and search for the worst realisation.

        `bounds` are those of the search for a schedule, and spare the plan any precision that the search cannot use.
        """
        if self.planner is None:
            candidate = Candidate(out, first_stage_cost, self.adversary.respond(out))
        else:
            tolerance = partial(self.tolerance, lower_bound=bounds[0], share=share)
            plan = self.planner.plan(out, tolerance, first_stage_cost, bounds[1])
            candidate = Candidate(plan.states, first_stage_cost, plan.response, plan)
        candidate.upper = candidate.cost if self.adversary.exact else np.inf
        return candidate

    def bound_loosely(self, candidate: Candidate) -> None:
        upper = candidate.first_stage_cost + self.adversary.loose_bound(candidate.states)
        candidate.upper = max(min(candidate.upper, upper), candidate.cost)

    def certify(self, candidate: Candidate, limit: float) -> None:
        """Try once more to bring `upper` down to `limit`. Unless this finds a worse cost, the next try is harder."""
        if candidate.nodes > MOST_NODES:
            raise Halt
        options, own = self._options.adversary, candidate.first_stage_cost
        response, upper = self.adversary.prove(candidate.states, limit - own, candidate.nodes)
        if own + response.cost <= (candidate.cost + limit) / 2 or (not candidate.nodes and upper < np.inf):
            candidate.nodes = max(options.first_nodes, candidate.nodes * options.node_growth)
        candidate.response = max(response, candidate.response, key=lambda found: found.cost)
        candidate.upper = max(min(candidate.upper, own + upper), candidate.cost)
        if self.planner:
            self.planner.learn(candidate.response, candidate.states)
