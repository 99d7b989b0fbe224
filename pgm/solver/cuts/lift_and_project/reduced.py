"""A dispatch as one small matrix in which the jobs are columns, so that a cut can tie outages to outputs.

It is never dearer than the dispatch. It holds only the limits that have been seen to bind, and in place of shedding
at every bus it lets its rows be broken, at prices that add up to no more than shedding would cost.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.cuts.lift_and_project.lines import LineColumns
from pgm.solver.cuts.lift_and_project.polytope import Polytope
from pgm.solver.cuts.lift_and_project.watched import Rows, Watched
from pgm.solver.options import LiftAndProjectOptions
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case

# Breaking a row costs at least this share of the most that it could cost without overcharging a bus.
LEAST_BREACH = 0.25


class Slack(NamedTuple):
    block: int
    sign: int
    """1 sheds load, and -1 dumps a surplus."""
    bus: int


class Reduced(NamedTuple):
    """A polytope, with what it takes to read its points."""

    polytope: Polytope
    unit: float
    """Of power."""
    follows: Floats
    """(column, job): what each job adds to an output, beyond that output's own column."""


@dataclass
class ReducedLp:
    options: LiftAndProjectOptions
    lines: LineColumns
    running: Flags
    """By block and column: it was at its most. It counts as if its jobs were in, so that a bound holds it there."""
    watched: Watched = field(default_factory=Watched)
    slacks: list[Slack] = field(default_factory=list)
    """Those that are cheaper than the rows that they would break, and so have columns of their own."""
    breach_prices: Floats = field(default_factory=lambda: np.empty(0))
    """By row. They never fall."""

    def build(self, case: Case, events: Events, jobs: Ints) -> Reduced | None:
        """`case` has no job out, and its fixed cost is left aside. None if the polytope would be too large.

        The columns are `jobs`, the outputs, those of the lines, the stocks' shortfalls, `slacks`, and two to break each
        row. So a later polytope with the same `slacks` only has more columns at its end.
        """
        system, given, matrices, lines = case.system, case.conditions(events), case.period.matrices, self.lines
        self.watched.add_limits(lines.block, lines.branch)
        rows = self.watched.rows(case, given)
        rows.half_width[np.isin(rows.limit, lines.branch)] = 0.0  # These flows are columns, with bounds of their own.
        in_block, count = rows.block[:, None] == np.arange(len(given.hours)), len(rows.block)
        self._price_breaches(in_block, rows, system.value_of_lost_load)
        if len(jobs) + given.upper.size + len(self.slacks) + 2 * count > self.options.most_columns:
            return None
        block, sign, bus = np.array(self.slacks, int).reshape(-1, 3).T
        outputs = (in_block[:, :, None] * matrices.through(rows.by_bus, rows.block)[:, None]).reshape(count, -1)
        stocks = matrices.balances.toarray()
        shortfalls = np.kron(np.eye(len(stocks)), [1, -1])
        slacks = np.hstack([in_block[:, block] * rows.by_bus[:, bus] * sign, np.kron(np.eye(count), [1, -1])])
        beside = np.zeros((count, shortfalls.shape[1])), np.zeros((len(stocks), len(lines.block)))
        matrix = np.block(
            [
                [outputs, lines.entries(case, rows), beside[0], slacks],
                [stocks, beside[1], shortfalls, np.zeros((len(stocks), slacks.shape[1]))],
            ]
        )
        costs = [
            (given.hours[:, None] * given.price).ravel(),
            np.zeros(len(lines.block)),
            np.outer(given.hours, system.stocks.shortfall_price).repeat(2),
            given.hours[block] * system.value_of_lost_load,
            (given.hours[rows.block] * self.breach_prices).repeat(2),
        ]
        spare = np.tile([[0.0], [np.inf]], shortfalls.shape[1] + slacks.shape[1])
        ranges = rows.centre + np.outer([-1, 1], rows.half_width), np.zeros((2, len(stocks)))
        bounds = np.hstack([np.array([given.lower, given.upper]).reshape(2, -1), lines.bounds, spare, *ranges])
        changes = _changes(case, events, jobs)
        # Power is counted in units of the largest unit, so that all columns are of one size.
        unit, follows = np.abs(changes).max(initial=1.0), changes[1] * self.running.reshape(-1, 1)
        plain = Polytope(matrix, bounds[0] / unit, bounds[1] / unit, np.concatenate(costs) * unit, 0)
        changes = np.hstack([changes, lines.changes]) / unit
        return Reduced(plain.with_jobs(-case.no_load_saved[jobs], changes, follows / unit), unit, follows)

    def learn(self, case: Case, events: Events, latest: Reduced, point: Floats) -> None:
        """Watch the limits that a point of the latest polytope ignores, and make dearer the rows that it breaks."""
        given, jobs, rows = case.conditions(events), latest.polytope.jobs, list(self.watched.prices)
        sizes = given.upper.size, len(self.lines.block), 2 * case.period.matrices.balances.shape[0], len(self.slacks)
        outputs, lines, _, slacks, breaches = np.split(point[jobs:] * latest.unit, np.cumsum(sizes))
        broken = np.flatnonzero(breaches > tolerances.ROW) // 2
        self.watched.add((rows[at], self.breach_prices[at]) for at in broken.tolist())
        outputs = (outputs + latest.follows @ point[:jobs]).reshape(given.upper.shape)
        injection = case.period.matrices.inject(outputs) - given.load
        block, sign, bus = np.array(self.slacks, int).reshape(-1, 3).T
        np.add.at(injection, (block, bus), sign * slacks)
        self.watched.add_branches(np.abs(self.lines.flows(case, lines, injection)) > given.rating)

    def _price_breaches(self, in_block: Flags, rows: Rows, lost_load: float) -> None:
        """It adds to `slacks` wherever the new prices would overcharge a bus."""
        size = np.abs(rows.by_bus)
        least = LEAST_BREACH * lost_load / (in_block.T @ size).max()
        prices = np.maximum(self.options.markup * rows.price, least)
        prices = np.maximum(prices, np.pad(self.breach_prices, (0, len(prices) - len(self.breach_prices))))
        self.breach_prices = prices
        overcharged, known = np.argwhere((in_block.T * prices) @ size > lost_load).tolist(), set(self.slacks)
        wanted = (Slack(block, sign, bus) for block, bus in overcharged for sign in (-1, 1))
        self.slacks += [slack for slack in wanted if slack not in known]


def _changes(case: Case, events: Events, jobs: Ints) -> Floats:
    """(2, block x column, job): what each of these jobs adds to the lower and the upper bounds."""
    every = case.system.jobs
    changes = np.zeros((2, *case.nominal.upper.shape, len(every.derate)))
    changes[..., every.entry_column, every.entry_job] = case.changes(events)
    return changes[..., jobs].reshape(2, -1, len(jobs))
