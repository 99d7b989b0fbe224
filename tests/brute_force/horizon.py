"""The whole horizon as one LP: levels and shares planned in advance, and copies of each period's dispatch."""

import itertools
import math

import numpy as np

from tests.brute_force.dispatch import FREE, NOMINAL, POSITIVE, add_row, least_cost, quiet_highs
from tests.brute_force.energy import measures

HOURS = 168  # the LP counts money in units of this many, which keeps its costs near the prices
NOTHING = ((), ())  # fails or deviates


class HorizonLp:
    """A plan changes only the bounds of columns, so one LP serves them all."""

    def __init__(self, case, lps):
        self.case, self.lps, self.highs = case, lps, quiet_highs()
        self.copies, self.limits = [], {}
        keys = dict.fromkeys(key for lp in lps.values() for key in lp.planned)
        self.columns = {key: self._column() for key in keys}
        for store in case.storage:
            self._add_levels(store)
        for measure in measures(case):
            self._add_caps(measure)

    def cost(self, lefts, levels=None):
        """`lefts` has the shares of capacity by period. `levels` fixes some, by (storage, the period that they end)."""
        for key, (least, most) in self.limits.items():
            if key in (levels or {}):
                least = most = min(max(levels[key], least), most)
            self.highs.changeColBounds(self.columns["level", *key], least, most)
        for period, columns, no_load, (failed, deviations), scenario in self.copies:
            lp, left = self.lps[period], lefts[period] | dict.fromkeys(failed, 0)
            lower, upper, _ = lp.bounds_and_prices(left, deviations, scenario)
            self.highs.changeColsBounds(len(columns), columns, lower, upper)
            self.highs.changeColBounds(no_load, lp.no_load(left), lp.no_load(left))
        return HOURS * least_cost(self.highs)

    def planned(self):
        """The levels and shares of the last answer."""
        values = self.highs.getSolution().col_value
        return {key: values[column] for key, column in self.columns.items()}

    def _add_levels(self, store):
        for period, blocks in enumerate(self.case.profile, 1):
            self.limits[store.name, period] = store.level_limits(period, len(blocks) - 1)
        if store.initial is None:
            add_row(self.highs, 0, self._fall(store.name, 1, 1, len(self.case.periods)), 0)
        else:
            self.limits[store.name, 0] = store.initial, store.initial

    def _add_caps(self, measure):
        for (first, last, least, most), (side, sign) in itertools.product(measure.caps, measure.sides):
            row = [(self.columns[side, measure.name, period], 1) for period in range(first, last + 1)]
            row += [term for name, factor in measure.storage.items() for term in self._fall(name, factor, first, last)]
            add_row(self.highs, -math.inf if sign > 0 else least, row, most if sign > 0 else math.inf)

    def _fall(self, name, factor, first, last):
        """Of a storage's level over these periods."""
        return [(self.columns["level", name, first - 1], factor), (self.columns["level", name, last], -factor)]

    def _copy(self, period, realisation, scenario=NOMINAL):
        """Add a dispatch of the period. Returns the column of its cost."""
        lp, first = self.lps[period], self.highs.getNumCol()
        lower, upper, price = lp.bounds_and_prices({}, realisation[1], scenario)
        self.highs.addVars(len(price), lower, upper)
        for row in lp.rows:
            add_row(self.highs, 0, [(first + column, weight) for column, weight in row], 0)
        for key, column in lp.planned.items():
            add_row(self.highs, 0, [(first + column, 1), (self.columns[key], -1)], 0)
        no_load, cost = self._column(), self._column()
        length = sum(hours for hours, _ in lp.blocks) / HOURS
        priced = [(first + column, length * price[column]) for column in np.flatnonzero(price)]
        add_row(self.highs, 0, [*priced, (no_load, length), (cost, -1)], 0)
        self.copies.append((period, first + lp.every, no_load, realisation, scenario))
        return cost

    def _column(self, bounds=FREE, price=0.0):
        self.highs.addCol(price, *bounds, 0, np.array([], np.int32), np.array([]))
        return self.highs.getNumCol() - 1


class ScenarioLp(HorizonLp):
    """The mean and the CVaR of the scenarios. Of one scenario, both are its cost."""

    def __init__(self, case, lps, scenarios=(NOMINAL,), realisations=None):
        super().__init__(case, lps)
        level, weight = case.cvar or (0, 0)
        threshold = self._column(price=weight)
        for scenario in scenarios:
            happens = zip(case.periods, realisations or itertools.repeat(NOTHING), strict=False)
            costs = [(self._copy(period, realisation, scenario), 1) for period, realisation in happens]
            total = self._column(price=(1 - weight) * scenario.probability)
            excess = self._column(POSITIVE, weight * scenario.probability / (1 - level))
            add_row(self.highs, 0, [*costs, (total, -1)], 0)
            add_row(self.highs, 0, [(excess, 1), (threshold, 1), (total, -1)], math.inf)


class WorstCaseLp(HorizonLp):
    """The worst of all the ways to join, within the budgets, what has been added for each period."""

    def __init__(self, case, lps):
        super().__init__(case, lps)
        limits, self.added = case.uncertainty, set()
        axes = 2 * case.buses + len(case.microgrids) + len(case.units) + len(case.storage)
        budgets = min(limits.budget, axes * len(lps)), limits.outage_budget
        self.spendings = list(itertools.product(range(budgets[0] + 1), range(budgets[1] + 1)))
        # The worst cost up to the end of a period, with at most so many deviations and outages.
        self.worst = {
            (period, *spent): self._column(FREE if period else (0, 0), float((period, spent) == (len(lps), budgets)))
            for period in (0, *lps)
            for spent in self.spendings
        }
        self.add([NOTHING] * len(lps))

    def add(self, realisations):
        """One (failed, deviations) for each period. False if all of them were there already."""
        new = [copy for copy in enumerate(realisations, 1) if copy not in self.added]
        self.added.update(new)
        for period, (failed, deviations) in new:
            cost = self._copy(period, (failed, deviations))
            for moved, lost in self.spendings:
                before = self.worst.get((period - 1, moved - len(deviations), lost - len(failed)))
                if before is not None:
                    add_row(self.highs, 0, [(self.worst[period, moved, lost], 1), (before, -1), (cost, -1)], math.inf)
        return bool(new)
