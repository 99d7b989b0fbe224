"""The first stage's side of the Lagrangian bound: the outages that it wants when it pays the multipliers for them.

The rules have multipliers too, so each job chooses by itself. Its choice is a soft minimum, which makes this side of
the bound smooth. The softness is the job's *temperature*, in money. No bound rests on any of this.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pgm.arrays import Flags, Floats
from pgm.solver.lp import LinearProgramme
from pgm.solver.master.formulation import Formulation

# A start that is this many temperatures dearer than the best has no chance worth working out.
HOPELESS = 40.0


class Wanted(NamedTuple):
    """The first two are by period and job, in one row."""

    out: Floats
    regret: Floats
    """How much more than its best start the job would pay to be out in that period."""
    start: Floats
    """(job, period): the chance of each."""
    value: float
    """This side of the bound."""


def with_momentum(drift: Floats, step: Floats, momentum: float) -> Floats:
    """The drift before the next step. It builds up for as long as the steps go its way."""
    return np.asarray(momentum * (drift + step) * (drift * step >= 0))


class SoftFirstStage:
    """A *choice* is among the starts of a `single` job, which has one outage, or between any other column's bounds."""

    def __init__(self, form: Formulation, single: Flags, optional: Flags, momentum: float) -> None:
        self._form, self._momentum, rules = form, momentum, form.programme
        # A user's own columns may have no bounds.
        self._lower = np.where(rules.lower > -np.inf, rules.lower, np.minimum(rules.upper, 0.0) - 1)
        self._width = np.where(rules.upper < np.inf, rules.upper - self._lower, 1.0)
        choice, single = len(single) + np.arange(len(rules.cost)), single & ~self._lower[form.start].any(axis=1)
        choice[form.start[single]] = np.flatnonzero(single)[:, None]
        free = np.flatnonzero(self._width > 0)
        self._free = free[np.argsort(choice[free], kind="stable")]
        choices, self._first, self._counts = np.unique(choice[self._free], return_index=True, return_counts=True)
        self._job = np.minimum(choices, len(single))
        """By choice: its single job, or for any other choice the number of jobs."""
        self._of_none = np.where(np.append(optional, np.ones(len(rules.cost), bool))[choices], 0.0, np.inf)

        # A row with two different limits gets a multiplier for each.
        is_equal = rules.row_lower == rules.row_upper
        low, high = np.flatnonzero(rules.row_lower > -np.inf), np.flatnonzero((rules.row_upper < np.inf) & ~is_equal)
        self._rows, signs = np.append(low, high), np.repeat([1.0, -1.0], [len(low), len(high)])
        matrix = sparse.csr_array(rules.matrix[self._rows])
        largest = abs(matrix).max(axis=1).toarray()
        self._factors = signs / np.where(largest > 0, largest, 1.0)
        self._rules = sparse.csr_array(matrix * self._factors[:, None])
        self._sides = np.append(rules.row_lower[low], rules.row_upper[high]) * self._factors
        self._least = np.where(is_equal[self._rows], -np.inf, 0.0)
        self._by_column, self._paying = self._rules.T.tocsr(), form.out.T.tocsr()
        # Times the chances of the columns, this bounds how fast each row moves with all the multipliers.
        self._spread = sparse.csr_array(abs(self._rules) * (abs(self._rules).sum(axis=0) * self._width))
        self._of_rules: Floats | None = None
        self._drift: Floats = np.zeros(len(self._rows))

    def wanted(self, paid: Floats, temperatures: Floats) -> Wanted:
        """`paid` is by period and job in one row, and `temperatures` by job. The rules' multipliers take a step too."""
        temperature = np.append(temperatures, usual := temperatures.mean())[self._job]
        of_columns = np.full(len(self._lower), usual)
        of_columns[self._free] = temperature.repeat(self._counts)
        cost, out = self._form.programme.cost + self._paying @ paid, self._form.out
        prices = self._duals(cost) if self._of_rules is None else self._of_rules + self._drift
        prices = np.maximum(prices, self._least)
        reduced, (regret, taken) = cost - self._by_column @ prices, np.zeros((2, len(cost)))
        least = np.minimum(np.minimum.reduceat(reduced[self._free], self._first), self._of_none)
        regret[self._free] = reduced[self._free] - least.repeat(self._counts)
        chances = np.exp(-np.minimum((regret / of_columns)[self._free], HOPELESS))
        totals = np.add.reduceat(chances, self._first) + np.exp((least - self._of_none) / temperature)
        taken[self._free] = chances / totals.repeat(self._counts)
        values = self._lower + self._width * taken

        speed = self._spread @ (taken * usual / of_columns) + 1.0
        step = ((self._sides - self._rules @ values) / speed).clip(-1.0, 1.0)
        self._of_rules = np.maximum(prices + usual * step, self._least)
        self._drift = with_momentum(self._drift, self._of_rules - prices, self._momentum)

        by_cell, is_open = np.zeros(out.shape[0]), np.diff(out.indptr) > 0
        by_cell[is_open] = np.minimum.reduceat(regret[out.indices], out.indptr[:-1][is_open])
        value = least @ self._width[self._free[self._first]] + reduced @ self._lower + prices @ self._sides
        return Wanted((out @ values).clip(0.0, 1.0), by_cell, values[self._form.start], float(value))

    def _duals(self, cost: Floats) -> Floats:
        """Of the rules, where the first stage alone has these costs."""
        unit = np.abs(cost).max(initial=0.0) or 1.0
        lp = LinearProgramme(self._form.programme.with_cost(cost / unit))
        duals = lp.solution()[1] * unit if lp.solve() == "optimal" else np.zeros(lp.rows)
        return np.asarray(duals[self._rows] / self._factors)
