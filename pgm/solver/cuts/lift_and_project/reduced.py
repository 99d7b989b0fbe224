"""A dispatch as one small matrix in which the jobs are columns, so that a cut can tie outages to outputs.

It is never dearer than the dispatch. It holds only the limits that have been seen to bind, and in place of shedding
at every bus it lets its rows be broken, at prices that add up to no more than shedding would cost.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.cuts.lift_and_project.polytope import Polytope
from pgm.solver.options import LiftAndProjectOptions
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Dispatch

# Breaking a row costs at least this share of the most that it could cost without overcharging a bus.
LEAST_BREACH = 0.25


class Row(NamedTuple):
    kind: Literal["balance", "limit"]
    block: int
    position: int
    """Of the island, or the number of the limit."""


class Slack(NamedTuple):
    block: int
    sign: int
    """1 sheds load, and -1 dumps a surplus."""
    bus: int


@dataclass
class ReducedLp:
    options: LiftAndProjectOptions
    prices: dict[Row, float] = field(default_factory=dict)
    """The rows that it holds, with the highest price that each has had."""
    slacks: list[Slack] = field(default_factory=list)
    """Those that are cheaper than the rows that they would break, and so have columns of their own."""

    def watch(self, dispatch: Dispatch, rating: Floats) -> None:
        """Take in the limits that `dispatch` comes close to."""
        seen = {Row("balance", *at): float(price) for at, price in np.ndenumerate(dispatch.island_price)}
        for block, branch in np.argwhere(np.abs(dispatch.flow) >= self.options.loaded * rating).tolist():
            seen[Row("limit", block, branch)] = 0.0
        limits = dispatch.limits
        for at in np.flatnonzero(dispatch.limit_price).tolist():
            seen[Row("limit", int(limits.block[at]), int(limits.number[at]))] = dispatch.limit_price[at]
        for row, price in seen.items():
            self.prices[row] = max(self.prices.get(row, 0.0), abs(price))

    def polytope(self, case: Case, events: Events, jobs: Ints) -> Polytope | None:
        """`case` has no job out, and its fixed cost is left aside. None if the polytope would be too large.

        The columns are `jobs`, the outputs, the stocks' shortfalls, `slacks`, and two to break each row. So a later
        polytope with the same `slacks` only has more columns at its end.
        """
        system, given, matrices = case.system, case.conditions(events), case.period.matrices
        if given.upper.size > self.options.most_columns:
            return None
        blocks, by_bus, centre, half_width = self._rows(case, given.load, given.rating)
        in_block = blocks[:, None] == np.arange(len(given.hours))
        breach = self._breach_prices(in_block, by_bus, system.value_of_lost_load)
        if len(jobs) + given.upper.size + len(self.slacks) + 2 * len(blocks) > self.options.most_columns:
            return None
        block, sign, bus = np.array(self.slacks, int).reshape(-1, 3).T
        outputs = (in_block[:, :, None] * matrices.through(by_bus, blocks)[:, None]).reshape(len(blocks), -1)
        slacks = np.hstack([in_block[:, block] * by_bus[:, bus] * sign, np.kron(np.eye(len(blocks)), [1, -1])])
        slack_cost = [given.hours[block] * system.value_of_lost_load, (given.hours[blocks] * breach).repeat(2)]

        bounds, change = np.array([given.lower, given.upper]).reshape(2, -1), _changes(case, events, jobs)
        side, tied = np.nonzero(change.any(axis=2))
        stocks = matrices.balances.toarray()
        shortfalls = np.kron(np.eye(len(stocks)), [1, -1])
        shortfall_cost = np.outer(given.hours, system.stocks.shortfall_price).repeat(2)
        # Power is counted in units of the largest job, so that all columns are of one size.
        unit = np.abs(change).max(initial=1.0)
        picked = tied[:, None] == np.arange(bounds.shape[1])
        stock_rows = slice(len(blocks), len(blocks) + len(stocks))
        spare = shortfalls.shape[1] + slacks.shape[1]
        matrix = np.zeros((stock_rows.stop + len(tied), len(jobs) + bounds.shape[1] + spare))
        on_jobs, on_outputs, on_spare = np.split(matrix, [len(jobs), len(jobs) + bounds.shape[1]], axis=1)
        on_outputs[:] = np.vstack([outputs, stocks, picked])
        on_spare[: len(blocks), shortfalls.shape[1] :], on_spare[stock_rows, : shortfalls.shape[1]] = slacks, shortfalls
        on_jobs[stock_rows.stop :] = -change[side, tied] / unit
        # The jobs of one asset take turns, so one change at most applies to a column.
        lower = [bounds[0] + change[0].min(axis=1, initial=0.0), np.zeros(spare), centre - half_width]
        upper = [bounds[1] + change[1].max(axis=1, initial=0.0), np.full(spare, np.inf), centre + half_width]
        lower += [np.zeros(len(stocks)), np.where(side, -np.inf, bounds[0, tied])]
        upper += [np.zeros(len(stocks)), np.where(side, bounds[1, tied], np.inf)]
        cost = np.concatenate([(given.hours[:, None] * given.price).ravel(), shortfall_cost, *slack_cost])
        return Polytope(
            matrix=matrix,
            lower=np.append(np.zeros(len(jobs)), np.concatenate(lower) / unit),
            upper=np.append(np.ones(len(jobs)), np.concatenate(upper) / unit),
            cost=np.append(-case.no_load_saved[jobs], cost * unit),
            jobs=len(jobs),
        )

    def _rows(self, case: Case, load: Floats, rating: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """For each row: its block, what a MW at each bus adds to it, and the centre and half-width of its range."""
        topology, (kinds, blocks, positions) = case.topology, map(np.array, zip(*self.prices, strict=True))
        limit = kinds == "limit"
        by_bus, (centre, half_width) = (topology.island == positions[:, None]) * 1.0, np.zeros((2, len(blocks)))
        limits = topology.limits(blocks[limit], positions[limit])
        by_bus[limit] = topology.sensitivity(limits)
        centre[limit] = -limits.flow(np.broadcast_to(topology.loop_flow, rating.shape))
        half_width[limit] = limits.rating(rating)
        return blocks, by_bus, centre + (by_bus * load[blocks]).sum(axis=1), half_width

    def _breach_prices(self, in_block: Floats, by_bus: Floats, lost_load: float) -> Floats:
        """The price of breaking each row. It adds to `slacks` wherever these prices would overcharge a bus."""
        size = np.abs(by_bus)
        least = LEAST_BREACH * lost_load / (in_block.T @ size).max()
        prices = np.maximum(self.options.markup * np.array(list(self.prices.values())), least)
        overcharged, known = np.argwhere((in_block.T * prices) @ size > lost_load).tolist(), set(self.slacks)
        wanted = (Slack(block, sign, bus) for block, bus in overcharged for sign in (-1, 1))
        self.slacks += [slack for slack in wanted if slack not in known]
        return np.asarray(prices)


def _changes(case: Case, events: Events, jobs: Ints) -> Floats:
    """(2, block x column, job): what each of these jobs adds to the lower and the upper bounds."""
    every = case.system.jobs
    changes = np.zeros((2, *case.nominal.upper.shape, len(every.derate)))
    changes[..., every.entry_column, every.entry_job] = case.changes(events)
    return changes[..., jobs].reshape(2, -1, len(jobs))
