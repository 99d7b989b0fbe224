"""The adversary's side of the Lagrangian bound: the plays that get cuts, each with a weight.

The weights follow the master's duals from round to round. They only steer the multipliers.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.response import Response
from pgm.solver.cut import Cut, weighted_sum
from pgm.solver.cuts.pool import CutPool
from pgm.solver.objectives.objective import Target
from pgm.solver.realisation import Play, Realisation, Setting, Subproblem
from pgm.solver.workers import Workspace


class Plays:
    def __init__(self, pool: CutPool) -> None:
        self._pool, self._options = pool, pool.control.options.lagrangian
        self.weights: dict[Play, float] = {}
        self._binding: dict[Play, list[tuple[float, Cut]]] = {}
        self._newcomers: list[Play] = []

    @property
    def by_setting(self) -> dict[Setting, Play]:
        return {setting: play for play in self.weights for setting in play.settings}

    def renew(self, incumbent: Response) -> None:
        """After a solve of the master. Plays that it has no use for are dropped, and some that it might like added."""
        pool, shift, self._binding = self._pool, self._options.shift if self.weights else 1.0, {}
        weights = defaultdict(float, {play: (1 - shift) * weight for play, weight in self.weights.items()})
        for own, terms in pool.master.binding_cuts().items():
            # With levels, the master also has cuts that other pools made.
            for dual, cut in terms if own in pool.approximations and pool.approximations[own].realisations else ():
                play = Play.of(own, pool.approximations[own].source_of(cut, pool.centre[:, own.period]))
                weights[play] += shift * dual
                self._binding.setdefault(play, []).append((dual, cut))
        self.weights = {play: weight for play, weight in weights.items() if weight >= self._options.least_weight}
        subproblems = {play.subproblem for play in self.weights}
        known = [Play.of(own, found) for own, found in incumbent.realisations.items() if own in subproblems]
        deviating = [play for play in self.weights if play.subproblem.allocation.deviations]
        for play in [*self._newcomers, *known, *(worse for _, worse in self._worsened(deviating))]:
            self.weights.setdefault(play, 0.0)

    def slopes(self, play: Play) -> Floats:
        """For its multipliers to begin from: those that the master's bound rests on, if it does."""
        terms = self._binding.get(play) or [(1.0, self._best_cut(play.subproblem))]
        return weighted_sum(terms).slopes / sum(dual for dual, _ in terms)

    def weights_of(self, settings: Iterable[Setting]) -> Floats:
        """Those of a period add up to 1."""
        weights, totals = defaultdict[Setting, float](float), defaultdict[int, float](float)
        for play, weight in self.weights.items():
            totals[play.subproblem.period] += weight
            for setting, share in play.settings.items():
                weights[setting] += weight * share
        return np.array([weights[own] / (totals[own.period] or 1.0) for own in settings])

    def add_pattern(self, costs: Mapping[Play, float]) -> None:
        """Give the master the adversary's answer to what the hull makes these plays cost at the pool's centre.

        A subproblem that has no such cost is taken to gain as much from the hull as the others of its period.
        """
        pool = self._pool
        if pool.adversary.allocations == 1:
            return
        gains, weights = np.zeros((2, pool.possible.shape[1]))
        for (play, cost), (plain, _) in zip(costs.items(), self._worsened(list(costs)), strict=True):
            gains[play.subproblem.period] += self.weights[play] * max(cost - plain, 0.0)
            weights[play.subproblem.period] += self.weights[play]
        gains /= np.where(weights > 0, weights, 1.0)
        guessed = {own: cost + gains[own.period] for own, cost in pool.costs_at(pool.centre)[0].items()}
        known = {
            play.subproblem: costs[play] for play in sorted(costs, key=costs.__getitem__) if play.subproblem in guessed
        }
        response = pool.adversary.allocate(guessed | known)
        for own in response.subproblems:
            if own not in known:
                pool.master.add_cut(own, self._best_cut(own))
        pool.master.add_pattern(response.allocations)
        self._newcomers = [
            Play.of(own, pool.approximations[own].worst_realisation(pool.centre[:, own.period]))
            for own in response.subproblems
        ]

    def _worsened(self, plays: list[Play]) -> list[tuple[float, Play]]:
        """For each, the worst that a search from it finds at the pool's centre, with its cost there."""
        pool = self._pool
        requests = [(pool.approximations[own].target, pool.centre[:, own.period], found) for own, found in plays]
        return pool.workers.answers(worsened, requests)

    def _best_cut(self, subproblem: Subproblem) -> Cut:
        return self._pool.best_cut(subproblem, self._pool.centre[:, subproblem.period])


def worsened(workspace: Workspace, request: tuple[Target, Floats, Realisation]) -> tuple[float, Play]:
    target, state, _ = request
    cuts, found = workspace.objective.cuts(workspace.dispatcher, *request)
    return max(cut.at(state) for cut in cuts), Play.of(target.subproblem, found)
