"""Participation factors: the share that each unit, each bus's shedding and each flow takes of each deviation.

The simplex method's own factors load only the basic variables, which soon run out of room. Those of an interior point
spread a deviation over all variables, by how much room each has and how little that room costs. They are a weighted
least-squares solution. Newton steps tune the weights, towards the point at which each variable is as far from its
bounds as its own margins need. No bound depends on how well that goes.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats

# The steps come in rounds. They end once no margin is more than this many times the room that it has.
STEPS, MOST_ROUNDS, SETTLED = 7, 6, 1.1
# A variable's two margins should take no more than this share of its range. A few corrections bring them there.
RANGE_SHARE, CORRECTIONS = 0.9, 10
# A step goes this share of the way to a bound at most, and aims at no more than this factor on a distance.
STEP_SHARE, REACH = 0.7, 10.0
# A margin that is too wide, and yields by less than this share in a step, pushes harder each time.
STEADY = 0.1
# The barrier's weight halves with each step, down to this share of its first value.
LEAST_BARRIER = 0.02
SIDES = np.array([[1.0], [-1.0]])

Measure = Callable[[Floats], Floats]


class Balancing(NamedTuple):
    """An LP whose rows are equalities, at its optimum."""

    matrix: Floats
    """(row, variable)"""
    bounds: Floats
    """(2, variable)"""
    value: Floats
    reduced_cost: Floats
    deviations: Floats
    """(row, deviation): what each adds to the right-hand sides."""


def participation(lp: Balancing, margins: Measure, size: float, barrier: float) -> Floats:
    """(variable, deviation): how each variable answers each deviation. Where the search fails, none answers.

    `margins` takes such answers to the (2, variable) most that they move each variable down and up. The search starts
    from margins that are no wider than `size`, and cost about `barrier` each.
    """
    if lp.deviations.any():
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            point = _InteriorPoint(lp, size, barrier)
            point.tune(margins)
            if np.isfinite(change := point.within_ranges(margins)).all():
                return change
    return np.zeros((len(lp.value), lp.deviations.shape[1]))


class _InteriorPoint:
    """Its `factors` are (variable, row). Distances and duals are (2, variable), for the lower and the upper bounds."""

    def __init__(self, lp: Balancing, size: float, barrier: float) -> None:
        self._lp, self._width, self._barrier = lp, lp.bounds[1] - lp.bounds[0], barrier
        inside = np.minimum(barrier / (np.abs(lp.reduced_cost) + barrier / size), self._width / 4)
        self._distance = SIDES * (np.clip(lp.value, *(lp.bounds + SIDES * inside)) - lp.bounds)
        self._duals = (SIDES * lp.reduced_cost).clip(min=0) + barrier / self._distance
        self._products = lp.deviations @ lp.deviations.T

    def tune(self, margins: Measure) -> None:
        push = last = np.ones(self._distance.shape)
        for step in range(MOST_ROUNDS * STEPS):
            norms = self._norms(factors := self._factors())
            if step % STEPS == 0:
                # Within a round, each margin is taken to keep its ratio to a norm that is far quicker to work out.
                by_norm = margins(factors @ self._lp.deviations) / norms
            lack = by_norm * norms / self._distance
            if step and step % STEPS == 0 and not lack.max() > SETTLED:
                return
            is_steady = (lack > 1) & (np.abs(np.log(lack / last)) < STEADY)
            push, last = np.clip(lack * np.where(is_steady, np.maximum(push, 1.0), 1.0), 1 / REACH, REACH), lack
            self._step(factors, self._duals * self._distance * push + self._barrier * max(0.5**step, LEAST_BARRIER))

    def within_ranges(self, margins: Measure) -> Floats:
        """The answers, after raising the duals of the variables whose margins do not fit their ranges."""
        for _ in range(CORRECTIONS):
            change = (factors := self._factors()) @ self._lp.deviations
            used = margins(change).sum(axis=0) / self._width
            if used.max() <= 1:
                break
            # The fewer others can stand in for a variable, the less its factors follow its weight.
            leverage = np.einsum("ij,ji->i", factors, self._lp.matrix).clip(0, 1 - 1e-6)
            self._duals *= ((used / RANGE_SHARE - leverage) / (1 - leverage)).clip(1, REACH**3)
        return change

    @property
    def _weights(self) -> Floats:
        return np.asarray(1 / (self._duals / self._distance).sum(axis=0))

    def _factors(self) -> Floats:
        weighted = (self._lp.matrix * self._weights).T
        return np.asarray(weighted @ np.linalg.inv(self._lp.matrix @ weighted))

    def _norms(self, factors: Floats) -> Floats:
        """Of each variable's answers to all the deviations."""
        return np.asarray(np.sqrt(np.maximum(((factors @ self._products) * factors).sum(axis=1), 1e-30)))

    def _step(self, factors: Floats, wanted: Floats) -> None:
        """Bring the product of each distance and its dual closer to `wanted`."""
        lp, distance, duals = self._lp, self._distance, self._duals
        pull = self._weights * ((SIDES * wanted / distance).sum(axis=0) - lp.reduced_cost)
        move = SIDES * (pull + factors @ (lp.matrix @ (lp.value - lp.bounds[0] - distance[0] - pull)))
        change = (wanted - duals * move) / distance - duals
        distance += move / max(1.0, (-move / distance).max() / STEP_SHARE)
        duals += change / max(1.0, (-change / duals).max() / STEP_SHARE)
