"""Every cut found so far. The master holds only those that it needs."""

from __future__ import annotations

import copy
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.response import Adversary, BudgetPrices, Response
from pgm.solver.control import Control
from pgm.solver.cut import Cut
from pgm.solver.cuts.approximation import Approximation, fingerprint
from pgm.solver.cuts.refinement import Hints, Refinement, Strengthen, refine
from pgm.solver.objectives.objective import Target
from pgm.solver.realisation import Allocation, Realisation, Subproblem
from pgm.solver.subproblem.system import LevelPrices
from pgm.solver.workers import Workers

if TYPE_CHECKING:
    from pgm.solver.master.first_stage import FirstStage
    from pgm.solver.master.problem import Master


class CutPool:
    """Given `prices`, all its cuts come from the Lagrangian relaxation that frees the levels at those prices.

    A period's cost then depends on its outages alone, as the hull and the local search need it to.
    """

    def __init__(
        self,
        first_stage: FirstStage,
        master: Master,
        adversary: Adversary,
        workers: Workers,
        control: Control,
        centre: Floats,
    ) -> None:
        self.first_stage, self.master, self.adversary, self.workers = first_stage, master, adversary, workers
        self.control, self.possible = control, first_stage.possible
        self.centre = centre
        """The stability centre: a running mean of the master's states."""
        self.prices: LevelPrices | None = None
        self.approximations: dict[Subproblem, Approximation] = {}
        self._latest: dict[Subproblem, int] = {}
        self._budget_prices = BudgetPrices()
        self._wins: dict[Allocation, Counter[int]] = defaultdict(Counter)
        self._hints: dict[Allocation, dict[int, Realisation]] = defaultdict(dict)

    def priced(self, prices: LevelPrices) -> CutPool:
        """An empty pool for the same master, which knows the same bad realisations."""
        pool = copy.copy(self)
        pool.prices, pool.approximations, pool._latest = prices, {}, {}
        return pool

    def states(self, given: Floats) -> Floats:
        """The states at which to solve the subproblems, for the states or the (job, period) outages that are given."""
        return given if self.prices is None else np.vstack([given[: len(self.possible)], self.prices.levels])

    def learn(self, response: Response, states: Floats, lasting: bool = False) -> None:
        """Make the master charge at least the response's cost at `states`."""
        wanted = {subproblem: (realisation,) for subproblem, realisation in response.realisations.items()}
        for subproblem, cut in self.cuts_at(states, wanted, insist=True).items():
            self.master.add_cut(subproblem, cut, lasting)
        self.master.add_pattern(response.allocations, lasting)
        self._budget_prices = response.prices
        for subproblem in response.subproblems:
            realisation = response.realisations[subproblem]
            self._wins[subproblem.allocation][realisation.contingency] += 1
            self._hints[subproblem.allocation][realisation.contingency] = realisation

    def everywhere(self) -> dict[Subproblem, Hints]:
        """Each of the master's allocations in every period, with the realisations that were its worst most often."""
        wanted: dict[Subproblem, Hints] = {}
        most = self.control.options.cuts.hints
        for allocation in dict.fromkeys(allocation for _, allocation in self.master.subproblems):
            hints = tuple(self._hints[allocation][failed] for failed, _ in self._wins[allocation].most_common(most))
            others = (own for subproblem, own in self.approximations.items() if subproblem.allocation == allocation)
            hints = hints or (next((own.realisations[-1] for own in others), Realisation()),)
            wanted |= {Subproblem(period, allocation): hints for period in range(self.possible.shape[1])}
        return wanted

    def cuts_at(
        self,
        states: Floats,
        wanted: Mapping[Subproblem, Hints],
        strengthen: Strengthen | None = None,
        insist: bool = False,
        budget_prices: BudgetPrices | None = None,
    ) -> dict[Subproblem, Cut]:
        """For each wanted subproblem, a cut that is as high at `states` as it can be made.

        Given `budget_prices`, a subproblem that could not pay them only gets the best cut that is known.
        """
        requests: dict[int, Refinement] = {}
        keys, states = {}, self.states(states)
        for subproblem, hints in wanted.items():
            if (period := subproblem.period) not in requests:
                requests[period] = Refinement([], [], states[:, period], strengthen, insist, budget_prices)
            known, request = self._begun(subproblem, len(states)), requests[period]
            if not known.evaluated:
                hints = (*hints, *self._hints[subproblem.allocation].values(), Realisation())[: max(len(hints), 1)]
            keys[subproblem] = fingerprint(request.state, strengthen is None, hints, insist)
            if keys[subproblem] != self._latest.get(subproblem):
                request.waiting.append((known, hints))
            elif budget_prices is not None:
                request.costs.append((subproblem.allocation, known.best_cut(request.state).at(request.state)))
        for _, refined in self.workers.map(refine, [own for _, own in sorted(requests.items()) if own.waiting]):
            self.approximations |= {own.subproblem: own for own in refined}
            self._latest |= {own.subproblem: keys[own.subproblem] for own in refined}
        return {subproblem: self.best_cut(subproblem, states[:, subproblem.period]) for subproblem in wanted}

    def worst_at(
        self, states: Floats, wanted: Mapping[Subproblem, Hints], strengthen: Strengthen | None = None
    ) -> tuple[dict[Subproblem, Cut], Response]:
        """Cuts on the wanted subproblems and on the master's others, and the adversary's choice among them all."""
        states, others = self.states(states), [own for own in self.master.subproblems if own not in wanted]
        known = {own: self.best_cut(own, states[:, own.period]) for own in others if own in self.approximations}
        while True:
            least = BudgetPrices(*(self.control.options.cuts.paid_share * own for own in self._budget_prices))
            cuts = self.cuts_at(states, wanted, strengthen, budget_prices=least) | known
            response = self.adversary.allocate(values_at(cuts, states))
            self._budget_prices = response.prices
            if np.greater_equal(response.prices, least).all():
                return cuts, response

    def costs_at(self, states: Floats) -> tuple[dict[Subproblem, float], Response]:
        """The cost of each of the master's allocations in every period, and the adversary's choice among them."""
        cuts, response = self.worst_at(states, self.everywhere())
        return values_at(cuts, states), response

    def harmful(self, allocation: Allocation) -> Hints:
        """For each contingency that this allocation allows and that has often been the worst: such a realisation."""
        sizes, wins, found = self.workers.here.system.contingency_sizes, Counter[int](), {0: Realisation()}
        for other, hints in self._hints.items():
            wins.update(
                {failed: self._wins[other][failed] for failed in hints if 0 < sizes[failed] <= allocation.outages}
            )
            found |= hints
        failures = [failed for failed, _ in wins.most_common(self.control.options.critical.hints)] or [0]
        return tuple(Realisation(failed, found[failed].events[: allocation.deviations]) for failed in failures)

    def best_cut(self, subproblem: Subproblem, state: Floats) -> Cut:
        return self.approximation(subproblem, state).best_cut(state)

    def approximation(self, subproblem: Subproblem, state: Floats) -> Approximation:
        """A subproblem that has never been solved costs no less than the period does when nothing happens."""
        if not (known := self._begun(subproblem, len(state))).realisations:
            nominal = self.approximations[Subproblem(subproblem.period, self.adversary.nominal)]
            known.add([nominal.best_cut(state)], Realisation())
        return known

    def _begun(self, subproblem: Subproblem, size: int) -> Approximation:
        if subproblem not in self.approximations:
            prices = self.prices and self.prices.prices[:, subproblem.period]
            target = Target(subproblem, self.possible[:, subproblem.period], prices)
            self.approximations[subproblem] = Approximation(target, size)
        return self.approximations[subproblem]


def values_at(cuts: Mapping[Subproblem, Cut], states: Floats) -> dict[Subproblem, float]:
    return {subproblem: cut.at(states[:, subproblem.period]) for subproblem, cut in cuts.items()}
