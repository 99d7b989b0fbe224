"""The objective `cost`: what the outages cost in themselves, plus the cost of the dispatch."""

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.cut import Cut, weighted_sum
from pgm.solver.objectives.objective import Objective
from pgm.solver.objectives.topology_cuts import in_every_topology
from pgm.solver.realisation import Realisation, Subproblem
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatcher import Dispatcher
from pgm.solver.subproblem.duality import benders_slopes, worsen

# Where power is nearly free, shedding this share of a period's energy sets the size of the cuts instead.
SHORTAGE = 1e-3


class Cost(Objective):
    def period_costs(self, dispatcher: Dispatcher, period: int, out: Floats) -> Floats:
        scenarios = range(len(dispatcher.system.periods))
        return np.array([Case(dispatcher, period, out, scenario=scenario).solve().cost for scenario in scenarios])

    def cuts(
        self, dispatcher: Dispatcher, subproblem: Subproblem, possible: Flags, out: Floats, realisation: Realisation
    ) -> tuple[list[Cut], Realisation]:
        lines = dispatcher.system.line_jobs & possible
        exact, realisation = _dual_cut(
            dispatcher, subproblem, possible, out, realisation, subproblem.allocation.deviations
        )
        if not lines.any():
            return [exact], realisation
        relaxed, _ = _dual_cut(dispatcher.transport, subproblem, possible, out, realisation, 0)
        return [in_every_topology(exact, relaxed, lines, lines & (out > 0.5)), relaxed], realisation

    def typical_cost(self, dispatcher: Dispatcher) -> float:
        system = dispatcher.system
        energy = np.array([period.hours @ np.abs(period.load).sum(axis=1) for period in system.periods[0]])
        median = Case(dispatcher, int(energy.argsort()[len(energy) // 2]), np.zeros(len(system.jobs.derate)))
        return float(max(abs(median.solve().cost), SHORTAGE * system.value_of_lost_load * energy.max(), 1.0))


def _dual_cut(
    dispatcher: Dispatcher, subproblem: Subproblem, possible: Flags, out: Floats, realisation: Realisation, search: int
) -> tuple[Cut, Realisation]:
    """The Benders cut at `out`, after a search among sets of up to `search` deviations for a worse realisation."""
    (period, allocation), (contingency, events), terms = subproblem, realisation, []
    for scenario in np.flatnonzero(allocation.weights).tolist():
        case = Case(dispatcher, period, out, contingency, scenario)
        events, dispatch = worsen(case, events, search)
        slopes = benders_slopes(case, dispatch, events) * possible
        terms.append((allocation.weights[scenario], Cut.through(dispatch.cost, case.out, slopes)))
    return weighted_sum(terms), Realisation(contingency, events)
