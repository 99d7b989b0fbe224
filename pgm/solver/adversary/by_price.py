"""Branching on the direction of the prices. It is quick where many deviations strain a few branches.

By duality the worst cost is the most, over prices, of the nominal dual objective plus the gain of the e best
deviations. That gain is sublinear: at a sum of rays it is at most the sum of their gains. So over a cone of prices
it is bounded by a linear function, and the bound is one LP. The first cones have a ray for each limit, which is to
leave a margin on each. Splitting a cone between two rays lets them share one choice of deviations.
"""

from itertools import combinations, product

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.case_bounds import CaseBounds
from pgm.solver.adversary.margins import FlowMargins
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.adversary.tree import RegionBound
from pgm.solver.arrays import add_at, largest_sum
from pgm.solver.options import AdversaryOptions
from pgm.solver.subproblem.cone import MONEY, Axis, Cone, ConeLp
from pgm.solver.subproblem.duality import demand_gains
from pgm.solver.tolerances import FINEST_GAP


class ByPrice:
    def __init__(self, recourse: AffineRecourse, bounds: CaseBounds, options: AdversaryOptions) -> None:
        self._recourse, self._case, self._bounds = recourse, recourse.case, bounds
        self._options = options
        self._lp = self._case.lp("cone", ConeLp)
        self._topology, self._buses = self._lp.topology, self._case.system.deviations.bus
        self._margins: dict[int, FlowMargins] = {}
        self._effects: dict[Axis, Floats] = {}
        self._losing = np.nonzero(recourse.lost)

    def roots(self) -> list[Cone]:
        """A cone for each choice of signs for the balances' prices. None if that is too many, or inflow may fall."""
        blocks, deviations = np.nonzero(self._recourse.sizes)
        balances = sorted(
            set(zip(blocks.tolist(), self._topology.island[self._buses[deviations]].tolist(), strict=True))
        )
        if len(balances) > self._options.most_balances or self._recourse.inflows.any():
            return []
        return [
            Cone(
                (MONEY, *(Axis("balance", *at, sign) for at, sign in zip(balances, signs, strict=True))),
                np.eye(len(signs) + 1),
            )
            for signs in product((1, -1), repeat=len(balances))
        ]

    def bound(self, region: Cone, count: int, target: float) -> RegionBound[Cone]:
        case, recourse = self._case, self._recourse
        if count not in self._margins:
            self._margins[count] = FlowMargins(self._topology, self._buses, recourse.sizes, recourse.two_way, count)
        gains = self._gain(region.rays @ self._effect(region.axes), count)
        dispatch = self._lp.solve_over(region, gains, case.nominal, self._margins[count])
        if dispatch is None:
            return RegionBound(np.full(count + 1, np.inf), None, ())
        cone, weights = self._lp.weighted_rays()
        effects = weights[:, None] * (cone.rays @ self._effect(cone.axes))
        gains = self._gain(effects, count)
        upper = dispatch.cost
        slack = (gains.sum() - self._gain(effects.sum(axis=0, keepdims=True), count)[0]) * case.period.hours.max()
        hint = dispatch.prices if upper - slack > self._bounds.lower[count] else None
        return RegionBound(np.full(count + 1, upper), hint, self._split(region, cone, weights, effects, gains, count))

    def _split(
        self, region: Cone, cone: Cone, weights: Floats, effects: Floats, gains: Floats, count: int
    ) -> list[Cone]:
        """Split between the two rays that gain most from choosing their deviations apart."""
        heaviest = np.argsort(-np.abs(effects).sum(axis=1))[: self._options.compared_rays]
        pairs = np.array(list(combinations(heaviest[weights[heaviest] > 0], 2)))
        if not len(pairs):
            return []
        saved = gains[pairs].sum(axis=1) - self._gain(effects[pairs].sum(axis=1), count)
        if saved.max() <= FINEST_GAP * gains.sum():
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
        for axis in axes:
            if axis not in self._effects:
                self._effects[axis] = self._effect_of(axis)
        return np.array([self._effects[axis] for axis in axes])

    def _effect_of(self, axis: Axis) -> Floats:
        case, recourse, hours = self._case, self._recourse, self._case.period.hours
        price = np.zeros((len(hours), len(self._topology.island)))
        if axis.kind == "balance":
            price[axis.block] = axis.sign * (self._topology.island == axis.position)
        elif axis.kind == "limit":
            limit = self._topology.limits(np.array([axis.block]), np.array([axis.position]))
            price[axis.block] = -axis.sign * self._topology.sensitivity(limit)[0]
        # The LP's prices are per hour of the longest block, and those of the dual objective per MWh.
        price *= hours.max() / hours[:, None]
        money, demands = float(axis == MONEY), case.system.deviations.demands
        profit = hours[:, None] * (price[:, case.system.columns.bus] - money * (case.period.price - recourse.upkeep))
        terms = demand_gains(case, price), money * recourse.dearer[demands:], (recourse.lost * profit)[self._losing]
        return np.asarray(np.concatenate(terms) / hours.max())

    def _gain(self, effects: Floats, count: int) -> Floats:
        deviations = self._case.system.deviations
        gains = np.abs(effects[:, : len(self._buses)])
        if len(self._losing[0]):
            add_at(gains, deviations.loss[self._losing[1]], np.maximum(effects[:, len(self._buses) :], 0.0))
        return largest_sum(gains, count)
