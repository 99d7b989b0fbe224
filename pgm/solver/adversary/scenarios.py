"""Scenarios as an adversary. CVaR is the mean under the worst of a set of weightings, so it picks the weighting.

A deterministic study is one scenario.
"""

from collections.abc import Mapping

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.response import Response
from pgm.solver.realisation import Allocation, Realisation, Subproblem
from pgm.solver.workers import Workers, Workspace


def risk_weights(costs: Floats, probability: Floats, level: float, weight: float) -> Floats:
    """The weights under which the mean of `costs` is (1 - weight) x mean + weight x CVaR."""
    order = np.argsort(-costs, kind="stable")
    tail = np.zeros(len(costs))
    tail[order] = np.diff(np.minimum(probability[order].cumsum(), 1 - level), prepend=0.0) / (1 - level)
    return (1 - weight) * probability + weight * tail


def period_costs(workspace: Workspace, at: tuple[int, Floats]) -> Floats:
    """By scenario: the cost of a period in this state."""
    return workspace.objective.period_costs(workspace.dispatcher, *at)


class Scenarios:
    exact = True

    def __init__(self, workers: Workers, probability: Floats, level: float, weight: float) -> None:
        self._workers, self._risk = workers, (probability, level, weight)
        self.nominal, self.allocations = _allocation(probability), len(probability)
        self._known: dict[tuple[int, bytes], Floats] = {}

    def respond(self, states: Floats) -> Response:
        keys = [(period, column.tobytes()) for period, column in enumerate(states.T)]
        unknown = [(key[0], states[:, key[0]]) for key in keys if key not in self._known]
        for (period, _), costs in self._workers.map(period_costs, unknown):
            self._known[keys[period]] = costs
        totals = np.sum([self._known[key] for key in keys], axis=0)
        weights = risk_weights(totals, *self._risk)
        allocation = _allocation(weights)
        realisations = {Subproblem(period, allocation): Realisation() for period, _ in keys}
        return Response(float(weights @ totals), [allocation] * len(keys), realisations)

    def prove(self, states: Floats, limit: float, nodes: int) -> tuple[Response, float]:
        response = self.respond(states)
        return response, response.cost

    def loose_bound(self, states: Floats) -> float:
        return self.respond(states).cost

    def allocate(self, costs: Mapping[Subproblem, float]) -> Response:
        periods = range(1 + max(period for period, _ in costs))
        allocations = dict.fromkeys(allocation for _, allocation in costs)
        totals = {own: sum(costs[Subproblem(period, own)] for period in periods) for own in allocations}
        worst = max(totals, key=totals.__getitem__)
        return Response(totals[worst], [worst] * len(periods))


def _allocation(weights: Floats) -> Allocation:
    # Rounded, so that the same weighting reached in another order is the same allocation.
    return Allocation(weights=tuple(weights.round(14).tolist()))
