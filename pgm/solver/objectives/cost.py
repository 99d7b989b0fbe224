"""The objective `cost`: what the outages cost in themselves, plus the cost of the dispatch."""

import numpy as np

from pgm.arrays import Floats
from pgm.solver.cut import Cut, weighted_sum
from pgm.solver.objectives.objective import Objective, Target
from pgm.solver.objectives.topology_cuts import in_every_topology
from pgm.solver.realisation import Realisation
from pgm.solver.subproblem.case import Case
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
        lines = dispatcher.system.line_jobs & target.possible
        exact, realisation = _dual_cut(dispatcher, target, state, realisation, target.subproblem.allocation.deviations)
        if not lines.any():
            return [exact], realisation
        if len(state) > len(lines):
            # With the same slopes on the levels, the two cuts differ by little however wide their ranges are.
            target = target._replace(level_prices=exact.slopes[len(lines) :])
        relaxed, _ = _dual_cut(dispatcher.transport, target, state, realisation, 0)
        lines = np.pad(lines, (0, len(state) - len(lines)))
        return [in_every_topology(exact, relaxed, lines, lines & (state > 0.5)), relaxed], realisation

    def typical_cost(self, dispatcher: Dispatcher) -> float:
        system = dispatcher.system
        energy = np.array([period.hours @ np.abs(period.load).sum(axis=1) for period in system.periods[0]])
        period, free = int(energy.argsort()[len(energy) // 2]), np.zeros(2 * len(system.stocks))
        # With its levels free of charge, the period has no shortfall.
        median = Case(dispatcher, period, system.state_range(period)[0], level_prices=free if len(free) else None)
        return float(max(abs(median.solve().cost), SHORTAGE * system.value_of_lost_load * energy.max(), 1.0))


def _dual_cut(
    dispatcher: Dispatcher, target: Target, state: Floats, realisation: Realisation, search: int
) -> tuple[Cut, Realisation]:
    """The Benders cut at `state`, after a search among sets of up to `search` deviations for a worse realisation."""
    (period, allocation), (contingency, events), terms = target.subproblem, realisation, []
    for scenario in np.flatnonzero(allocation.weights).tolist():
        case = Case(dispatcher, period, state, contingency, scenario, target.level_prices)
        events, dispatch = worsen(case, events, search)
        slopes = benders_slopes(case, dispatch, events)
        slopes[: len(target.possible)] *= target.possible
        terms.append((allocation.weights[scenario], Cut.through(dispatch.cost, case.state, slopes)))
    return weighted_sum(terms), Realisation(contingency, events)
