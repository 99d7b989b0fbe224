"""Every cut found so far. The master holds only those that it needs."""

from __future__ import annotations

import copy
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.response import Adversary, Response
from pgm.solver.control import Control
from pgm.solver.cut import Cut
from pgm.solver.cuts.approximation import Approximation, fingerprint
from pgm.solver.objectives.objective import Target
from pgm.solver.realisation import Allocation, Realisation, Subproblem
from pgm.solver.subproblem.system import LevelPrices
from pgm.solver.workers import Workers, Workspace

if TYPE_CHECKING:
    from pgm.solver.master.first_stage import FirstStage
    from pgm.solver.master.problem import Master

Hints = tuple[Realisation, ...]
Strengthen = Callable[[Workspace, Approximation, Floats, Hints], None]
"""Takes the place of `Approximation.refine` at a fractional point, and leaves a stronger cut there."""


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
    ) -> dict[Subproblem, Cut]:
        """For each wanted subproblem, a cut that is as high at `states` as it can be made."""
        requests, keys, states = [], {}, self.states(states)
        for subproblem, hints in wanted.items():
            if subproblem not in self.approximations:
                prices = self.prices and self.prices.prices[:, subproblem.period]
                target = Target(subproblem, self.possible[:, subproblem.period], prices)
                self.approximations[subproblem] = Approximation(target, len(states))
                hints = (*hints, *self._hints[subproblem.allocation].values(), Realisation())[: max(len(hints), 1)]
            own = states[:, subproblem.period]
            keys[subproblem] = fingerprint(own, strengthen is None, hints, insist)
            if keys[subproblem] != self._latest.get(subproblem):
                requests.append(_Request(self.approximations[subproblem], own, hints, strengthen, insist))
        for _, refined in self.workers.map(refine, requests):
            self.approximations[refined.subproblem] = refined
        self._latest |= keys
        return {
            subproblem: self.approximations[subproblem].best_cut(states[:, subproblem.period]) for subproblem in wanted
        }

    def costs_at(self, states: Floats) -> dict[Subproblem, float]:
        """The cost of each of the master's allocations in every period."""
        return values_at(self.cuts_at(states, self.everywhere()), states)


def values_at(cuts: Mapping[Subproblem, Cut], states: Floats) -> dict[Subproblem, float]:
    return {subproblem: cut.at(states[:, subproblem.period]) for subproblem, cut in cuts.items()}


class _Request(NamedTuple):
    approximation: Approximation
    state: Floats
    hints: Hints
    strengthen: Strengthen | None
    insist: bool


def refine(workspace: Workspace, request: _Request) -> Approximation:
    approximation, state, hints, strengthen, insist = request
    if not (state[: len(approximation.target.possible)] % 1).any():
        strengthen = None
    if strengthen is None or not approximation.realisations:
        approximation.refine(workspace, state, hints, insist)
    if strengthen is not None:
        strengthen(workspace, approximation, state, hints)
    return approximation
