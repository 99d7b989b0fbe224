"""The schedules evaluated so far, and the two bounds."""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags
from pgm.solver.candidate import Candidate, Evaluator
from pgm.solver.control import Control
from pgm.solver.outcome import Outcome, labelled, nominal_realisation
from pgm.solver.pacing import Pacing
from pgm.solver.problem import Problem

# The loop aims for these shares of the gap, so that rounding in the final dispatch cannot open it again.
CLOSED_SHARE, PROOF_SHARE = 0.999, 0.99


class Incumbent(NamedTuple):
    starts: Flags
    candidate: Candidate

    @property
    def cost(self) -> float:
        return self.candidate.cost


class Incumbents:
    """Each change is a row of the history. `first` is a legal schedule to fall back on."""

    def __init__(self, problem: Problem, evaluator: Evaluator, control: Control, first: Flags) -> None:
        self._problem, self._evaluator, self._control, self.first = problem, evaluator, control, first
        self._options, self.pacing = control.options.strategy, Pacing(control)
        self._known: dict[bytes, Incumbent] = {}
        self._replaced: list[Incumbent] = []
        """Schedules with levels that have since been planned anew. Their upper bounds still hold."""
        self.excluded: list[Flags] = []
        self._bound = -np.inf

    def __bool__(self) -> bool:
        return bool(self._known)

    def is_settled(self, starts: Flags) -> bool:
        """It has been evaluated, and other levels could gain it little, or could not make it the cheapest."""
        if (known := self._known.get(starts.tobytes())) is None:
            return False
        room = self._evaluator.tolerance(known.cost, self.lower_bound)
        return known.candidate.lower >= min(known.cost - room, self.cheapest.cost)

    @property
    def lower_bound(self) -> float:
        # The master's bound does not speak of the schedules that it has excluded.
        return min([self._bound, *(self._known[starts.tobytes()].candidate.lower for starts in self.excluded)])

    @property
    def cheapest(self) -> Incumbent:
        """By the worst realisation found."""
        return min(self._known.values(), key=lambda incumbent: incumbent.cost)

    @property
    def best_proved(self) -> Incumbent:
        """By its upper bound. Before any proof those are too loose to rank by, so it is the cheapest with one."""
        every = [*self._known.values(), *self._replaced]
        if not any(own.candidate.nodes for own in every):
            return min(every, key=lambda own: (own.candidate.upper == np.inf, own.cost))
        return min(every, key=lambda own: (own.candidate.upper, own.cost))

    @property
    def allowed(self) -> float:
        """The gap in money."""
        return self._control.allowed(self.cheapest.cost)

    @property
    def closed(self) -> bool:
        return bool(self) and self.best_proved.candidate.upper - self.lower_bound <= CLOSED_SHARE * self.allowed

    @property
    def near(self) -> bool:
        """The cheapest schedule is close enough to the lower bound to be worth a full proof."""
        return self.within(self._options.master_share)

    def within(self, share: float) -> bool:
        """The cheapest schedule is within this share of the gap, or the gap is closed anyway."""
        return bool(self) and (self.closed or self.cheapest.cost - self.lower_bound <= share * self.allowed)

    def proof_limit(self, nodes: int | None = None) -> float | None:
        """The upper bound that the next proof of the cheapest schedule should aim for. None if none is called for.

        While the lower bound is far off the proof stays light. It gives an upper bound to stop on, and it finds the
        shortages that prices gave no hint of. Given `nodes`, it aims close in any case, and stops at that many.
        """
        if self.closed:
            return None
        best = self.cheapest.candidate
        gap = best.cost - self.lower_bound
        room, most = PROOF_SHARE * self.allowed - gap, np.inf
        if nodes is not None:
            room, most = max(room, self._options.close_share * gap), nodes
        elif not self.near:
            room, most = max(self.allowed, self._options.light_share * gap), self._options.light_nodes
        return None if best.nodes > most or (best.upper <= best.cost + room and most < np.inf) else best.cost + room

    def raise_lower_bound(self, bound: float, step: str) -> None:
        self._bound = max(self._bound, bound)
        self.record(step)

    def evaluate(self, starts: Flags, step: str) -> Candidate:
        """Add a legal schedule, with the worst realisation that the adversary's search finds for it."""
        if not self.is_settled(starts):
            self._evaluate(starts, None, (self.lower_bound, self.cheapest.cost if self else np.inf))
        if not self._evaluator.adversary.exact:
            self.pacing.keep_time()
        if self.best_proved.candidate.upper == np.inf:
            self._evaluator.bound_loosely(self.cheapest.candidate)
        self.record(step)
        return self._known[starts.tobytes()].candidate

    def certify(self, limit: float) -> Candidate:
        """Try once to prove that the cheapest schedule costs no more than `limit`."""
        candidate, began = self.cheapest.candidate, self._control.seconds
        with self.pacing.proving(is_first := not candidate.nodes):
            self._evaluator.certify(candidate, limit)
        if is_first and candidate.nodes:
            self.pacing.note_first_proof(self._control.seconds - began)
        self.record("proof")
        return candidate

    def unsettled(self) -> list[Flags]:
        """The cheapest schedule, if its levels are worth planning more finely now."""
        return [self.cheapest.starts] if self and not self.is_settled(self.cheapest.starts) else []

    def exclude(self, starts: Flags) -> None:
        """The master no longer bounds this schedule, so its own cost does."""
        self.excluded.append(starts)

    def prove_last(self) -> None:
        """The search has ended early. An older, dearer schedule should not be returned for want of a proof."""
        self._prove_within(None)
        if self._control.time_limit is not None:
            # The time that is left can still narrow the gap.
            self._prove_within(self._options.rounds[-1].nodes)

    def finish(self) -> None:
        """Plan the best schedule's levels more finely than the search needed, unless that would undo a proof."""
        if self._evaluator.planner and self._evaluator.adversary.exact:
            self._evaluate(self.best_proved.starts, self._evaluator.final_share, (np.inf, np.inf))

    def record(self, step: str) -> None:
        starts, best = self.best_proved if self else (self.first, None)
        self._control.record(step, self.lower_bound, best.upper if best else np.inf, self._problem.outages(starts))
        if best:
            self.pacing.note_gaps(best.upper - self.lower_bound, self.cheapest.cost - self.lower_bound)

    def outcome(self) -> Outcome:
        if self and not self.closed and not self._evaluator.adversary.exact:
            # This also gathers what a proof had shown before it was stopped.
            self._evaluator.bound_loosely(self.cheapest.candidate)
            if self.best_proved is not self.cheapest and self.pacing.is_proof_quick:
                with self._control.after_halt(self._control.options.pacing.grace):
                    self._prove_within(None)
        self.record("end")
        data, system = self._problem.data, self._problem.system
        if not self:
            levels = self._evaluator.states(self._problem.periods_out(self.first))[len(self.first) :]
            return Outcome(self.first, nominal_realisation(data), self._bound, np.inf, levels=levels)
        starts, best = self.best_proved
        realisation, levels = labelled(best.realisations, data, system), best.states[len(starts) :]
        return Outcome(starts, realisation, self.lower_bound, best.upper, levels=levels, prices=best.prices)

    def _prove_within(self, nodes: int | None) -> None:
        while self and self.cheapest.candidate.nodes <= (nodes or self._options.light_nodes):
            if (limit := self.proof_limit(nodes)) is None:
                return
            self._evaluator.certify(self.cheapest.candidate, limit)
            self.record("proof")

    def _evaluate(self, starts: Flags, share: float | None, bounds: tuple[float, float]) -> None:
        out, cost = self._problem.periods_out(starts), self._problem.objective.first_stage_cost(starts)
        earlier = self._known.get(starts.tobytes())
        self._known[starts.tobytes()] = Incumbent(starts, self._evaluator.evaluate(out, cost, share, bounds))
        self._replaced += [earlier] if earlier else []
