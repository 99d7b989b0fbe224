"""Scenarios as an adversary. CVaR is the mean under the worst of a set of weightings, so it picks the weighting.

A deterministic study is one scenario.
"""

from collections.abc import Callable, Mapping

import numpy as np

from pgm.solver.adversary.response import Move, Response, Situation
from pgm.solver.arrays import Floats
from pgm.solver.dispatch.case import Case, Dispatcher
from pgm.solver.workers import Workers


def risk_weights(costs: Floats, probability: Floats, level: float, weight: float) -> Floats:
    """The weights under which the mean of `costs` is (1 - weight) x mean + weight x CVaR."""
    order = np.argsort(-costs, kind="stable")
    tail = np.zeros(len(costs))
    tail[order] = np.diff(np.minimum(probability[order].cumsum(), 1 - level), prepend=0.0) / (1 - level)
    return (1 - weight) * probability + weight * tail


def period_costs(dispatcher: Dispatcher, at: tuple[int, Floats], halted: Callable[[], bool]) -> Floats:
    cases = [Case(dispatcher, *at, scenario=scenario) for scenario in range(len(dispatcher.system.periods))]
    return np.array([case.solve().cost + case.fixed_cost for case in cases])


class Scenarios:
    exhaustive = True

    def __init__(self, workers: Workers, probability: Floats, level: float, weight: float) -> None:
        self._workers, self._risk = workers, (probability, level, weight)
        self.opening, self.moves = _move(probability), len(probability)
        self._known: dict[tuple[int, bytes], Floats] = {}

    def respond(self, out: Floats) -> Response:
        keys = [(t, column.tobytes()) for t, column in enumerate(out.T)]
        unknown = [(key[0], out[:, key[0]]) for key in keys if key not in self._known]
        for (t, _), costs in self._workers.map(period_costs, unknown):
            self._known[keys[t]] = costs
        totals = np.sum([self._known[key] for key in keys], axis=0)
        weights = risk_weights(totals, *self._risk)
        move = _move(weights)
        return Response(float(weights @ totals), [move] * len(keys), {(t, move): Situation() for t, _ in keys})

    def prove(self, out: Floats, limit: float, effort: int) -> tuple[Response, float]:
        response = self.respond(out)
        return response, response.cost

    def rearrange(self, costs: Mapping[tuple[int, Move], float]) -> Response:
        periods = 1 + max(t for t, _ in costs)
        totals = {move: sum(costs[t, move] for t in range(periods)) for move in {move for _, move in costs}}
        worst = max(totals, key=totals.__getitem__)
        return Response(totals[worst], [worst] * periods)

    def move_prices(self, costs: Mapping[tuple[int, Move], float]) -> dict[Move, float]:
        return {self.rearrange(costs).moves[0]: 0.0}


def _move(weights: Floats) -> Move:
    # Rounded, so that the same weighting reached in another order is the same move.
    return Move(weights=tuple(weights.round(14).tolist()))
