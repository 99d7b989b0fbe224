"""The objective `cost`: what the outages cost in themselves, plus the cost of the dispatch."""

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.cut import Cut, weighted_sum
from pgm.solver.objectives.objective import Objective, Target
from pgm.solver.objectives.topology_cuts import copper_plate, line_slopes, pocket_slopes, tightened
from pgm.solver.realisation import Events, Realisation
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Dispatch, Prices
from pgm.solver.subproblem.dispatcher import Dispatcher
from pgm.solver.subproblem.duality import benders_slopes, worsen

# Where power is nearly free, shedding this share of a period's energy sets the size of the cuts instead.
SHORTAGE = 1e-3


class Cost(Objective):
    def period_costs(self, dispatcher: Dispatcher, period: int, state: Floats) -> Floats:
        scenarios = range(len(dispatcher.system.periods))
        return np.array([Case(dispatcher, period, state, scenario=scenario).solve().cost for scenario in scenarios])

    def cuts(
        self, dispatcher: Dispatcher, target: Target, state: Floats, realisation: Realisation
    ) -> tuple[list[Cut], Realisation]:
        (period, allocation), (contingency, events), terms = target.subproblem, realisation, []
        scenarios = np.flatnonzero(allocation.weights).tolist()
        for scenario in scenarios:
            case = Case(dispatcher, period, state, contingency, scenario, target.level_prices)
            events, dispatch = worsen(case, events, allocation.deviations)
            terms.append(_dual_cuts(case, dispatch, events, target.possible))
        weights = [allocation.weights[scenario] for scenario in scenarios]
        # Where a scenario has a single cut, that one stands for both.
        sides = (0, -1)[: max(map(len, terms))]
        cuts = [
            weighted_sum([(weight, own[side]) for weight, own in zip(weights, terms, strict=True)]) for side in sides
        ]
        return cuts, Realisation(contingency, events)

    def typical_cost(self, dispatcher: Dispatcher) -> float:
        system = dispatcher.system
        energy = np.array([period.hours @ np.abs(period.load).sum(axis=1) for period in system.periods[0]])
        period, free = int(energy.argsort()[len(energy) // 2]), np.zeros(2 * len(system.stocks))
        # With its levels free of charge, the period has no shortfall.
        median = Case(dispatcher, period, system.state_range(period)[0], level_prices=free if len(free) else None)
        return float(max(abs(median.solve().cost), SHORTAGE * system.value_of_lost_load * energy.max(), 1.0))


def _dual_cuts(case: Case, dispatch: Dispatch, events: Events, possible: Flags) -> list[Cut]:
    """The Benders cut of this dispatch. Where lines can be out, also one that ignores the network."""
    jobs, lines = slice(len(possible)), case.system.line_jobs & possible

    def slopes_at(prices: Prices) -> Floats:
        slopes = benders_slopes(case, prices, events)
        slopes[jobs] *= possible
        return slopes

    slopes = slopes_at(dispatch.prices)
    if not lines.any():
        return [Cut.through(dispatch.cost, case.state, slopes)]
    pockets = pocket_slopes(case, dispatch.prices, events, lines) * ~case.is_open
    if not dispatch.limit_price.any() and not np.ptp(dispatch.prices.bus, axis=1).any():
        slopes[jobs] += pockets  # These prices ignore the network already.
        return [Cut.through(dispatch.cost, case.state, slopes)]
    cost, prices = copper_plate(case, dispatch, events)
    floor = slopes_at(prices)
    floor[jobs] += pocket_slopes(case, prices, events, lines)
    relaxed = Cut.through(cost + floor[jobs] @ (case.out * lines), case.state, floor)
    slopes[jobs] += line_slopes(case, dispatch, lines) + pockets
    return [tightened(dispatch.cost, case.state, slopes, lines, relaxed), relaxed]
