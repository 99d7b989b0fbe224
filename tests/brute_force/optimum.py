"""The cost of a plan at every vertex of the uncertainty set, and the best of all legal plans."""

import itertools
import math
from functools import cached_property

from tests.brute_force.case import Uncertainty
from tests.brute_force.dispatch import PeriodLp
from tests.brute_force.schedules import jobs_out, legal_plans


class BruteForce:
    def __init__(self, case):
        self.case = case
        self.uncertainty = case.uncertainty or Uncertainty()
        self.lps = {period: PeriodLp(case, period) for period in case.periods}
        self._tables = {}

    @cached_property
    def plans(self):
        """The total cost of each legal plan."""
        return {plan: self.total_cost(plan) for plan in legal_plans(self.case)}

    @property
    def optimum(self):
        """Infinite when no plan keeps the rules."""
        return min(self.plans.values(), default=math.inf)

    def maintenance_cost(self, plan):
        return sum(job.cost * len(starts) for job, starts in zip(self.case.jobs, plan, strict=True))

    def nominal_cost(self, plan):
        return self.maintenance_cost(plan) + sum(lp.cost(self.left(plan, period)) for period, lp in self.lps.items())

    def total_cost(self, plan):
        """In the plan's worst case, or by the scenarios' objective."""
        operating = self._risk(self.scenario_costs(plan)) if self.case.scenarios else self._worst_case(plan)
        return self.maintenance_cost(plan) + operating

    def scenario_costs(self, plan):
        tables = [self._table(plan, period, self._by_scenario) for period in self.case.periods]
        return [sum(costs) for costs in zip(*tables, strict=True)]

    def left(self, plan, period):
        """The share of capacity left to whatever is being maintained."""
        left = {}
        for job in jobs_out(self.case, plan, period):
            left[job.unit] = min(left.get(job.unit, 1), 1 - job.derate)
        return left

    def _table(self, plan, period, compute):
        left = self.left(plan, period)
        key = period, frozenset(left.items())
        if key not in self._tables:
            self._tables[key] = compute(period, left)
        return self._tables[key]

    def _by_scenario(self, period, left):
        return [self.lps[period].cost(left, scenario=scenario) for scenario in self.case.scenarios]

    def _by_spending(self, period, left):
        """The period's worst cost for each (deviations, outages) spent in it."""
        worst = {}
        for failed in contingencies(self.uncertainty):
            for deviations in vertices(self.case, period):
                cost = self.lps[period].cost(left | dict.fromkeys(failed, 0), deviations)
                spent = len(deviations), len(failed)
                worst[spent] = max(worst.get(spent, -math.inf), cost)
        return worst

    def _worst_case(self, plan):
        so_far = {(0, 0): 0.0}
        for period in self.case.periods:
            pairs = itertools.product(so_far.items(), self._table(plan, period, self._by_spending).items())
            so_far = {}
            for ((deviations, outages), cost), ((more_deviations, more_outages), more) in pairs:
                spent = deviations + more_deviations, outages + more_outages
                if spent[0] <= self.uncertainty.budget and spent[1] <= self.uncertainty.outage_budget:
                    so_far[spent] = max(so_far.get(spent, -math.inf), cost + more)
        return max(so_far.values())

    def _risk(self, costs):
        level, weight = self.case.cvar or (0, 0)
        pairs = sorted(
            zip(costs, (scenario.probability for scenario in self.case.scenarios), strict=True), reverse=True
        )
        tail, room = 0.0, 1 - level
        for cost, probability in pairs:
            tail += cost * min(probability, room)
            room -= min(probability, room)
        return (1 - weight) * sum(cost * probability for cost, probability in pairs) + weight * tail / (1 - level)


def contingencies(uncertainty):
    most = min(uncertainty.outages_per_period, uncertainty.outage_budget)
    candidates = uncertainty.lines + uncertainty.units
    return [failed for count in range(most + 1) for failed in itertools.combinations(candidates, count)]


def vertices(case, period):
    """Each set of deviations that the budget allows in one period, as (what, which, direction)."""
    widths = case.uncertainty or Uncertainty()
    axes = [[("demand", bus, 1), ("demand", bus, -1)] for bus in case.loads if widths.demand_width(bus, period)]
    if widths.microgrid_capacity:
        axes += [[("microgrid_capacity", bus, -1)] for bus in {bus for bus, _, _ in case.microgrids}]
    if widths.microgrid_cost:
        axes += [[("microgrid_cost", segment, 1)] for segment in range(len(case.microgrids))]
    if widths.renewables:
        axes += [[("renewables", unit.name, -1)] for unit in case.units if unit.wind]
    for count in range(min(widths.budget, len(axes)) + 1):
        for chosen in itertools.combinations(axes, count):
            yield from itertools.product(*chosen)
