"""The default method: the paper's master and adversary loop, with Benders cuts in place of copies of the dispatch.

docs/method.md has its equations, and why its bounds are true.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from pgm.arrays import Flags
from pgm.errors import InfeasibleError, StoppedError
from pgm.solver.adversary.response import Response
from pgm.solver.candidate import Candidate, Evaluator
from pgm.solver.conflict import find_conflict
from pgm.solver.control import Control, Halt
from pgm.solver.cuts.family import CutFamily
from pgm.solver.cuts.pool import CutPool
from pgm.solver.heuristics.first_schedule import first_schedule
from pgm.solver.incumbents import PROOF_SHARE, Incumbents
from pgm.solver.master.first_stage import FirstStage
from pgm.solver.master.problem import Master
from pgm.solver.outcome import Outcome
from pgm.solver.problem import Problem
from pgm.solver.realisation import Realisation, Subproblem
from pgm.solver.strategy import Stage, Strategy
from pgm.solver.workers import Workers


def solve_decomposed(
    problem: Problem, control: Control, workers: Workers, start: Flags | None = None, evaluator: Evaluator | None = None
) -> Outcome:
    """The best schedule, or after a halt the best so far. `start` is one to stay near at first, legal or not."""
    incumbents = None
    with control.until_halted():
        control.check()
        first_stage = FirstStage.of(problem).tightened()
        if (first := first_schedule(problem, first_stage, control, start)) is None:
            raise InfeasibleError(*find_conflict(problem, control))
        evaluator = evaluator or Evaluator(problem, workers, control)
        incumbents = Incumbents(problem, evaluator, control, first)
        incumbents.record("start")
        with incumbents.pacing.searching():
            if first_stage.possible.any():
                Loop(problem, first_stage, evaluator, incumbents, workers, control).run(warm=start is not None)
            else:
                _certify_the_only_schedule(incumbents)
        control.check()
        incumbents.prove_last()
        incumbents.finish()
    if incumbents is None:
        raise StoppedError("Stopped before any schedule was found.")
    return incumbents.outcome()


class Loop:
    def __init__(
        self,
        problem: Problem,
        first_stage: FirstStage,
        evaluator: Evaluator,
        incumbents: Incumbents,
        workers: Workers,
        control: Control,
    ) -> None:
        self._incumbents, self._control, self._options = incumbents, control, control.options.strategy
        adversary, typical_cost = evaluator.adversary, problem.objective.typical_cost(workers.here.dispatcher)
        self._master = Master(first_stage, evaluator.space, control, typical_cost)
        centre = first_stage.spread(problem.periods_out(incumbents.first))
        self._pool = CutPool(first_stage, self._master, adversary, workers, control, evaluator.states(centre))
        self._strategy = Strategy(problem, self._pool, incumbents, evaluator)
        # The master is unbounded until each period has a cut.
        nominal = [adversary.nominal] * problem.data.sizes["period"]
        response = Response(0.0, nominal, {Subproblem(*own): Realisation() for own in enumerate(nominal)})
        self._pool.learn(response, evaluator.states(centre * self._strategy.starts_spread))

    def run(self, warm: bool) -> None:
        """Iterate until the gap is closed. If `warm`, the first schedule is the user's, and is evaluated first."""
        incumbents = self._incumbents
        if warm:
            self._cut_at(incumbents.evaluate(incumbents.first, "warm start"))

        for stage in self._strategy.stages():
            for cuts, last in self._rounds(stage):
                # 1. Solve the master, for a lower bound.
                if (relaxed := cuts.relax()) is None:
                    break
                point, bound = relaxed
                incumbents.raise_lower_bound(bound, cuts.step)
                # 2. Separate the cuts that its solution breaks.
                if last or self._has_cut_enough(stage) or not cuts.separate(point):
                    break

            # 3. Propose schedules.
            for starts in self._proposals(stage):
                # 4. Evaluate each: the adversary searches for its worst realisation, which gives cuts too.
                self._cut_at(incumbents.evaluate(starts, "schedule" if stage.branch else "shuffle"))

            if stage.certify or (incumbents and incumbents.pacing.wants_proof and not incumbents.near):
                # 5. Certify the cheapest: the adversary bounds every realisation, for an upper bound.
                self._certify(stage.nodes)
                # 6. Stop once the bounds meet.
                if incumbents.closed:
                    return

    def _rounds(self, stage: Stage) -> Iterator[tuple[CutFamily, bool]]:
        """Start the stage's rounds of cuts, if it calls for any, and say of each whether it is the last allowed."""
        if stage.cuts is not None and not self._has_cut_enough(stage):
            stage.cuts.begin()
            yield from ((stage.cuts, made == stage.rounds) for made in count(1))

    def _proposals(self, stage: Stage) -> Iterator[Flags]:
        yield from self._branch() if stage.branch else stage.heuristic()
        yield from self._incumbents.unsettled()

    def _has_cut_enough(self, stage: Stage) -> bool:
        share = self._options.master_share if stage.share is None else stage.share
        if not self._incumbents and self._incumbents.pacing.wants_bound and self._master.latest:
            return True
        return self._control.remaining <= stage.reserve or self._incumbents.within(share)

    def _certify(self, nodes: int | None) -> None:
        """If screening finds a contingency that doubles the gap, cuts and another schedule come before the proof."""
        incumbents = self._incumbents
        while (limit := incumbents.proof_limit(nodes)) is not None:
            self._cut_at(candidate := incumbents.certify(limit))
            if not candidate.nodes and incumbents.cheapest.cost - limit > limit - incumbents.lower_bound:
                return

    def _cut_at(self, candidate: Candidate) -> None:
        self._pool.learn(candidate.response, candidate.states, lasting=True)
        if candidate.plan:
            candidate.plan.teach(self._master)

    def _branch(self) -> list[Flags]:
        """Solve the master in whole starts, for a lower bound and for the schedules that it likes best."""
        incumbents, best = self._incumbents, self._incumbents.cheapest
        tolerance = PROOF_SHARE * self._options.master_share * incumbents.allowed
        schedules, bound = self._master.branch(best.starts, best.cost, tolerance)
        incumbents.raise_lower_bound(bound, "branching")
        self._control.check()
        new = [starts for starts in (*schedules, *incumbents.excluded) if not incumbents.is_settled(starts)]
        if incumbents.near:
            return new[:1]
        if not schedules and not new:
            raise Halt  # The MILP solver has failed, and would again.
        # If none is new, the master undercharges schedules that it has cuts for, which only its tolerances explain.
        for starts in () if new else schedules:
            self._master.exclude(starts)
            incumbents.exclude(starts)
        return new[: self._options.new_schedules]


def _certify_the_only_schedule(incumbents: Incumbents) -> None:
    incumbents.evaluate(incumbents.first, "dispatch")
    incumbents.exclude(incumbents.first)
    incumbents.raise_lower_bound(np.inf, "dispatch")
    while not incumbents.closed:
        earlier = incumbents.lower_bound, incumbents.cheapest.cost
        for starts in incumbents.unsettled():
            incumbents.evaluate(starts, "dispatch")
        if (limit := incumbents.proof_limit()) is not None:
            incumbents.certify(limit)
        elif (incumbents.lower_bound, incumbents.cheapest.cost) == earlier:
            return
