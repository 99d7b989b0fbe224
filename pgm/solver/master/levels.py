"""The master's continuous decisions: the levels at the boundaries of the periods, and each period's share of a cap."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy import sparse

from pgm.arrays import Floats, Ints
from pgm.programme import Programme
from pgm.solver.backends import solve
from pgm.solver.control import Control
from pgm.solver.master.reach import has_even_limits, reach_rows
from pgm.solver.problem import Problem
from pgm.solver.subproblem.block import Inputs
from pgm.solver.subproblem.stocks import StockTable


@dataclass(frozen=True)
class LevelSpace:
    programme: Programme
    """Its rows are the changes in level that each period can make, and then the caps."""
    columns: Ints
    """(level, period): the column of each level of a period's state."""
    unit: Floats
    """By column: the MWh in one of its units, which suits a solver's tolerances."""
    steps: Floats
    """The range of each of the first rows, which run by storage and then by period."""
    table: StockTable

    @classmethod
    def of(cls, problem: Problem, control: Control) -> "LevelSpace":
        inputs = Inputs(problem.data)
        table, periods = StockTable(inputs), problem.data.sizes["period"]
        storages, sides = len(table.storage), len(table.sides)
        # The columns are each storage's boundaries, each side's shares, and one that is always 0.
        boundary = np.arange((periods + 1) * storages).reshape(periods + 1, storages)
        boundary[0] = np.where(problem.data["level_cyclic"].values[table.storage], boundary[-1], boundary[0])
        share = boundary.size + np.arange(periods * sides).reshape(periods, sides)
        lower, upper = (np.concatenate([table.boundaries[i].ravel(), table.shares[i].ravel(), [0.0]]) for i in (0, 1))
        columns = np.hstack([boundary[:-1], share, boundary[1:], np.full_like(share, len(lower) - 1)]).T
        unit = _units(problem, columns, upper - lower)
        box = Programme(
            0 * unit, lower / unit, upper / unit, unit < 0, sparse.csr_array((0, len(unit))), *np.zeros((2, 0))
        )
        whole, steps = box, np.empty(0)
        for stock in range(storages):
            reach = partial(reach_rows, inputs, table, stock, boundary[:, stock], unit)
            least, matrix, most = reach()
            steps = np.append(steps, most - least)
            # A storage that may need a shortfall may as well take it out of reach, so its rows rule nothing out.
            surely = solve(box.with_rows(*reach(surely=True)), Control(options=control.options))
            holds = not surely.infeasible and has_even_limits(inputs, table, stock)
            whole = whole.with_rows(least, matrix, most) if holds else whole.with_rows(-np.inf, matrix, np.inf)
        for limit in table.limits:
            row = np.zeros(len(unit))
            row[share[limit.periods, limit.side]] = 1.0
            np.add.at(row, boundary[limit.periods.start], limit.weights)
            np.add.at(row, boundary[limit.periods.stop], -limit.weights)
            scale = unit[share[0, limit.side]]
            whole = whole.with_rows(-np.inf, (row * unit)[None] / scale, limit.most / scale)
        return cls(whole, columns, unit, steps, table)

    @property
    def stocks(self) -> int:
        return len(self.columns) // 2

    def levels(self, values: Floats) -> Floats:
        """(level, period) in MWh, from the values of the columns."""
        return (np.clip(values, self.programme.lower, self.programme.upper) * self.unit)[self.columns]

    def first_guess(self, control: Control) -> Floats:
        """Values of the columns that keep every row, with the levels as steady and the shares as even as can be."""
        own, count = self.programme, len(self.unit)
        wanted = (own.lower + own.upper) / 2
        for stock in range(len(self.table.storage)):
            wanted[self.columns[self.stocks + stock]] = wanted[self.columns[stock, 0]]
        for limit in self.table.limits:
            shares = self.columns[len(self.table.storage) + limit.side, limit.periods]
            wanted[shares] = limit.most / self.unit[shares] / len(shares)
        # The least sum of distances from that, as an LP.
        identity = sparse.eye_array(count)
        matrix = sparse.block_array([[own.matrix, None, None], [identity, identity, -identity]], format="csr")
        nearest = Programme(
            np.repeat([0.0, 1.0, 1.0], count),
            np.append(own.lower, np.zeros(2 * count)),
            np.append(own.upper, np.full(2 * count, np.inf)),
            np.zeros(3 * count, bool),
            matrix,
            np.append(own.row_lower, wanted),
            np.append(own.row_upper, wanted),
        )
        values = solve(nearest, Control(options=control.options)).values
        assert values is not None, "the shares reach low enough to keep any cap"
        return values[:count]

    def change_prices(self, duals: Floats) -> Floats:
        """(level, period): what the duals of the rows on the changes add to the price of each level."""
        prices, rows, count = np.zeros(self.columns.shape), np.arange(len(self.steps)), self.stocks
        stocks, periods = np.divmod(rows, self.columns.shape[1])
        if len(rows):
            opening, closing = self.columns[stocks, periods], self.columns[count + stocks, periods]
            # A cycle of one period has one column for both levels, and so one coefficient.
            kept = np.where(opening == closing, 1.0, 0.0) - self.programme.matrix[rows, opening]
            prices[stocks, periods] = duals[rows] * kept / self.unit[opening]
            prices[count + stocks, periods] = -duals[rows] / self.unit[closing]
        return prices

    def cap_prices(self, duals: Floats, caps: int) -> Floats:
        """By cap of the study: what one unit more of its measure would save."""
        prices = np.zeros(caps)
        for limit, dual in zip(self.table.limits, duals[len(self.steps) :], strict=True):
            unit = self.unit[self.columns[len(self.table.storage) + limit.side, 0]]
            prices[limit.cap] -= dual / unit * self.table.sides[limit.side].factor
        return prices

    def of_planned(self, planned: xr.Dataset) -> Floats:
        """(level, period), from the labelled form in an `Outcome`."""
        planned = planned.transpose(..., "storage", "measure")
        level = planned["level"].values[:, self.table.storage].T
        # A share that no cap limits is infinite there.
        shares = [
            np.minimum(planned["upper_share" if factor > 0 else "lower_share"].values[:, measure] * factor, most)
            for (measure, factor), most in zip(self.table.sides, self.table.shares[1].T, strict=True)
        ]
        return np.vstack([level[:, :-1], *shares, level[:, 1:], *np.zeros_like(shares)])


def _units(problem: Problem, columns: Ints, ranges: Floats) -> Floats:
    """A stock's unit is its largest range, but no more than the energy that the whole system uses in a period."""
    energy = max(own.hours @ np.abs(own.load).sum(axis=1) for own in problem.system.periods[0]) or 1.0
    unit = np.ones(len(ranges))
    for own in np.hstack(np.split(columns, 2)):
        unit[own] = min(ranges[own].max(), energy) or 1.0
    return unit
