"""Dividing a case by the direction of its prices. Quick where many deviations strain a few branches.

By duality the worst cost is the most, over prices, of the nominal dual objective plus the gain of the e best
deviations. That gain is sublinear: at a sum of rays it is at most the sum of their gains. So over a cone of prices
it is bounded by a linear function, and the bound is one LP. The first cones have a ray for each limit, which is to
leave a margin on each. Splitting a cone between two rays lets them share one choice of deviations.
"""

from itertools import combinations, product

import numpy as np

from pgm.solver.adversary.policy import Policy, Room
from pgm.solver.adversary.search import Findings
from pgm.solver.adversary.tree import Verdict
from pgm.solver.arrays import Floats, add_at, largest_sum
from pgm.solver.dispatch.cone import MONEY, Axis, Cone, ConeProgram

# Each balance may have a price of either sign, and each combination is a first cone.
MOST_BALANCES = 6
# How many of the heaviest rays are considered for a split.
RIVALS = 9


class ByPrice:
    def __init__(self, policy: Policy, findings: Findings) -> None:
        self._policy, self._case, self._findings = policy, policy.case, findings
        self._program = self._case.program("cone", ConeProgram)
        self._topology, self._buses = self._program.topology, self._case.system.deviations.bus
        self._weight = self._case.period.hours / self._case.period.hours.max()
        self._rooms: dict[int, Room] = {}
        self._effects: dict[Axis, Floats] = {}
        self._losing = np.nonzero(policy.lost)

    def roots(self) -> list[Cone]:
        """None at all if there are too many."""
        blocks, deviations = np.nonzero(self._policy.sizes)
        balances = sorted(
            set(zip(blocks.tolist(), self._topology.island[self._buses[deviations]].tolist(), strict=True))
        )
        if len(balances) > MOST_BALANCES:
            return []
        return [
            Cone(
                (MONEY, *(Axis("balance", *at, sign) for at, sign in zip(balances, signs, strict=True))),
                np.eye(len(signs) + 1),
            )
            for signs in product((1, -1), repeat=len(balances))
        ]

    def bound(self, region: Cone, count: int) -> Verdict[Cone]:
        case, policy = self._case, self._policy
        if count not in self._rooms:
            self._rooms[count] = Room(self._topology, self._buses, policy.sizes, policy.two_way, count)
        gains = self._gain(region.rays @ self._effect(region.axes), count)
        dispatch = self._program.solve_over(region, gains, case.nominal, self._rooms[count])
        if dispatch is None:
            return Verdict(np.full(count + 1, np.inf), None, ())
        cone, weights = self._program.weighted_rays()
        effects = weights[:, None] * (cone.rays @ self._effect(cone.axes))
        gains = self._gain(effects, count)
        upper = dispatch.cost + case.fixed_cost
        slack = (gains.sum() - self._gain(effects.sum(axis=0, keepdims=True), count)[0]) * case.period.hours.max()
        hint = dispatch.price if upper - slack > self._findings.lower[count] else None
        return Verdict(np.full(count + 1, upper), hint, self._split(region, cone, weights, effects, gains, count))

    def _split(
        self, region: Cone, cone: Cone, weights: Floats, effects: Floats, gains: Floats, count: int
    ) -> list[Cone]:
        """Split between the two rays that gain most from choosing their deviations apart."""
        heaviest = np.argsort(-np.abs(effects).sum(axis=1))[:RIVALS]
        pairs = np.array(list(combinations(heaviest[weights[heaviest] > 0], 2)))
        if not len(pairs):
            return []
        saved = gains[pairs].sum(axis=1) - self._gain(effects[pairs].sum(axis=1), count)
        if saved.max() <= 1e-9 * gains.sum():
            return []
        pair = pairs[saved.argmax()]
        kept = np.union1d(np.arange(len(region.axes)), pair)
        axes, between = tuple(cone.axes[i] for i in kept), (weights[pair] @ cone.rays[pair])[kept]
        parts = []
        for replaced in pair:
            rays = cone.rays[np.ix_(kept, kept)]
            rays[kept == replaced] = between / between.max()
            parts.append(Cone(axes, rays))
        return parts

    def _effect(self, axes: tuple[Axis, ...]) -> Floats:
        """(axis, term): what a unit price on each axis makes of each deviation, then of each column's loss."""
        period, deviations = self._case.period, self._case.system.deviations
        for axis in axes:
            if axis not in self._effects:
                price = np.zeros((len(self._weight), len(self._topology.island)))
                if axis.kind == "balance":
                    price[axis.block] = axis.sign * (self._topology.island == axis.position)
                elif axis.kind == "limit":
                    price[axis.block] = -axis.sign * self._topology.sensitivity(np.array([axis.position]))[0]
                money = float(axis == MONEY)
                margin = price[:, self._case.system.columns.buses[0]] - money * self._weight[:, None] * period.price
                self._effects[axis] = np.concatenate(
                    [
                        (period.load_swing * price[:, self._buses[: deviations.demands]]).sum(axis=0),
                        money * self._policy.dearer[deviations.demands :] / period.hours.max(),
                        (self._policy.lost * margin)[self._losing],
                    ]
                )
        return np.array([self._effects[axis] for axis in axes])

    def _gain(self, effects: Floats, count: int) -> Floats:
        deviations = self._case.system.deviations
        gains = np.abs(effects[:, : len(self._buses)])
        if len(self._losing[0]):
            add_at(gains, deviations.loss[self._losing[1]], np.maximum(effects[:, len(self._buses) :], 0.0))
        return largest_sum(gains, count)
