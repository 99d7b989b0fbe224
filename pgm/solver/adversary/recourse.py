"""An upper bound on a case by affine recourse: a rule that dispatches every realisation, and its worst cost.

Two dispatches are solved, at the highest and the lowest total load that the deviations can make, each leaving
a margin on every branch for the most that they can move its flow. Any realisation is then met by interpolating the
two, in each block and island. A loss of capacity is met like more load at its bus, less the fuel it saves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.adversary.margins import FlowMargins
from pgm.solver.arrays import add_at, largest_sum, largest_sums
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Conditions, Dispatch, DispatchLp, Prices
from pgm.solver.subproblem.duality import demand_gains, gains
from pgm.solver.subproblem.topology import Topology

# The other scores count the price of all the load that deviates, most of which the bound has right.
DRY_FIRST = 10


@dataclass(frozen=True)
class RecourseBound:
    costs: Floats
    """No realisation with 0, 1, ... more deviations costs more."""
    prices: Prices | None
    """They show where the rule is strained, which hints at a bad realisation."""
    branching_score: Callable[[], Floats]
    """By deviation: how much deciding it may tighten the bound. Few bounds are branched on, so it waits for a call."""
    dispatches: tuple[Dispatch, ...] = ()
    """The two that the rule mixes, if there is a rule."""
    margin_cost: float = np.inf
    """What its margins on the branches cost, at their prices."""


class AffineRecourse:
    """`sizes` has the MW of each (block, deviation), and `dearer` the most that each can add by a rise in price."""

    def __init__(self, case: Case) -> None:
        self.case, deviations = case, case.system.deviations
        self.two_way = np.arange(deviations.count) < deviations.demands
        columns, stocks = case.system.columns, case.system.stocks
        lost, injects = case.nominal.upper - case.reduced[1], columns.injects
        self.lost = lost * injects
        self.upkeep = stocks.shortfall_price @ columns.feeds if len(stocks) else np.zeros(len(injects))
        """By column: the most that a MW less of it can cost in shortfalls."""
        # A loss of inflow is no load at any bus. At worst it is a shortfall, and at best it saves spilling.
        self._dry = self._by_deviation(deviations.loss, lost * ~injects * (self.upkeep + np.abs(case.period.price)))
        self._spill_saved = self._by_deviation(deviations.loss, lost * ~injects * case.period.price.clip(min=0))
        self.inflows: Flags = self._dry > 0
        sizes = np.zeros((len(case.period.hours), deviations.count + 1))
        sizes[:, : deviations.demands] = np.abs(case.period.load_swing)
        add_at(sizes, deviations.loss, self.lost)
        self.sizes = sizes[:, :-1]
        self.dearer = self._by_deviation(deviations.rise, case.period.price_rise * case.nominal.upper)
        self.possible: Flags = self.sizes.any(axis=0) | (self.dearer > 0) | self.inflows
        # Less capacity and dearer offers never help, unless a minimum output falls with them.
        relieved = self._by_deviation(deviations.loss, case.nominal.lower - case.reduced[0]) > 0
        self.harmful: Flags = ~self.two_way & np.where(self.inflows, self._spill_saved == 0, ~relieved)

    def by_shedding(self, cost: float, most: int) -> Floats:
        """A bound that needs no solve: keep the nominal dispatch, and shed or dump every deviation where it falls."""
        lost_load = self.case.system.value_of_lost_load + max(-self.case.period.price.min(initial=0.0), 0.0)
        upkeep = self._by_deviation(self.case.system.deviations.loss, self.lost * self.upkeep)
        worst = self.case.period.hours @ self.sizes * lost_load + self.dearer + self._dry + upkeep
        return cost + largest_sums(worst, most)

    def bound(self, events: Events, free: Flags, count: int, rating: Floats | None = None) -> RecourseBound:
        """Bound `events` with up to `count` of the `free` deviations. A lower `rating` leaves the rule headroom."""
        dry = free & self.inflows
        if not dry.any():
            return self._bound(events, free, count, rating)
        # Inflow can always be spilled, so all its losses together cost no less than some of them, but for the spilling.
        bound = self._bound((*events, *np.flatnonzero(dry).tolist()), free & ~dry, count, rating)

        def score() -> Floats:
            return np.where(dry, self._dry_score(bound.prices), bound.branching_score())

        return replace(bound, costs=bound.costs + self._spill_saved @ dry, branching_score=score)

    def _dry_score(self, prices: Prices | None) -> Floats:
        """The bound has had each loss of inflow for nothing, so deciding one takes all its cost off."""
        return self._dry if prices is None else DRY_FIRST * np.abs(gains(self.case, prices)) + self._spill_saved

    def _bound(self, events: Events, free: Flags, count: int, rating: Floats | None) -> RecourseBound:
        case, buses = self.case, self.case.system.deviations.bus
        lp, given = case.lp("high", DispatchLp), case.conditions(events)
        given = given if rating is None else given._replace(rating=rating)
        topology, sizes = lp.topology, self.sizes * free
        margins = FlowMargins(topology, buses, sizes, self.two_way, count)
        rise, fall = np.zeros((2, len(sizes), topology.islands))
        for island in np.unique(topology.island[buses[free]]):
            local = sizes * (topology.island[buses] == island)
            rise[:, island], fall[:, island] = largest_sum(np.array([local, local * self.two_way]), count)

        unbounded = np.full(count + 1, np.inf)
        high = lp.solve(given, rise, margins)
        if high is None:
            return RecourseBound(unbounded, None, lambda: given.hours @ sizes + free)
        low = case.lp("low", DispatchLp).solve(self._tied(given, topology, high), -fall, margins)
        if low is None:
            return RecourseBound(unbounded, high.prices, partial(self._branching_score, high, sizes, 0.0))

        slope = self._difference(given, topology, high, low) / np.maximum(rise + fall, 1e-9) * (rise + fall > 0)
        gain = self._gains(given, slope[:, topology.island], np.maximum(high.output, low.output)) * free
        costs = high.cost - given.hours @ (slope * rise).sum(axis=1) + largest_sums(gain, count)
        if high.shortfall.any() or low.shortfall.any():
            # Shortfalls are not interpolated: the larger of the two is paid in every block.
            more = np.maximum(np.abs(low.shortfall) - np.abs(high.shortfall), 0.0)
            costs += given.hours @ more @ case.system.stocks.shortfall_price
        dearer = low if low.cost > high.cost else high
        limits, prices = dearer.limits, np.abs(dearer.limit_price)
        margin_cost = (given.hours[limits.block] * prices) @ margins(limits).max(axis=0)
        score = partial(self._branching_score, dearer, sizes, gain)
        return RecourseBound(costs, dearer.prices, score, (high, low), float(margin_cost))

    def _tied(self, given: Conditions, topology: Topology, high: Dispatch) -> Conditions:
        """Hold the levels and the links between islands fixed, so that each block and island interpolates alone."""
        columns, stocks = self.case.system.columns, self.case.system.stocks
        tied = np.isin(np.arange(len(columns.bus)), stocks.level) if len(stocks) else np.zeros(len(columns.bus), bool)
        no_less = no_more = tied
        if topology.islands > 1:
            no_less = no_more = tied = tied | columns.joins(topology.island)
            if stocks.is_cap.any():
                # A cap spans the islands, so no island may take more of it than it did at the highest load.
                is_capped = (stocks.is_cap * 1.0 @ own > 0 for own in (columns.feeds, columns.draws))
                no_less, no_more = (tied | (own & columns.injects) for own in is_capped)
        if not (no_less | no_more).any():
            return given
        return given._replace(
            lower=np.where(no_less, high.output, given.lower), upper=np.where(no_more, high.output, given.upper)
        )

    def _difference(self, given: Conditions, topology: Topology, high: Dispatch, low: Dispatch) -> Floats:
        """(block, island): how much more an hour of `high` costs than of `low`."""
        system = self.case.system
        by_bus = system.value_of_lost_load * (np.abs(high.slack) - np.abs(low.slack))
        add_at(by_bus, system.columns.bus, given.price * (high.output - low.output))
        return topology.by_island(by_bus)

    def _gains(self, given: Conditions, slope: Floats, output: Floats) -> Floats:
        """What each deviation adds to the rule's cost, where load costs `slope` and no column exceeds `output`."""
        case, deviations = self.case, self.case.system.deviations
        gain = np.zeros(deviations.count)
        gain[self.two_way] = np.abs(demand_gains(case, slope))
        if not self.two_way.all():
            replaced = np.clip(output - case.reduced[1], 0.0, self.lost)
            dearer_by = np.maximum(slope[:, case.system.columns.bus] - given.price + self.upkeep, 0.0)
            gain += self._by_deviation(deviations.loss, replaced * dearer_by)
            gain += self._by_deviation(deviations.rise, case.period.price_rise * np.maximum(output, 0.0))
        return gain

    def _branching_score(self, dispatch: Dispatch, sizes: Floats, gain: Floats | float) -> Floats:
        topology, buses = self.case.topology, self.case.system.deviations.bus
        limits = dispatch.limits.only(binding := np.flatnonzero(dispatch.limit_price))
        prices = np.abs(dispatch.limit_price[binding]) * (limits.block == np.arange(len(sizes))[:, None])
        strain = prices @ np.abs(topology.sensitivity(limits)[:, buses])
        strain += np.abs(dispatch.island_price[:, topology.island[buses]])
        return np.asarray(self.case.period.hours @ (sizes * strain) + gain)

    def _by_deviation(self, owner: Ints, hourly: Floats) -> Floats:
        return np.bincount(owner, self.case.period.hours @ hourly, len(self.two_way) + 1)[:-1].astype(float)
