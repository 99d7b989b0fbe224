"""A dispatch as one small matrix in which the jobs are columns.

It is never dearer than the dispatch. It holds only the limits that have been seen to bind, and in place of shedding
at every bus it lets its rows be broken, at prices that add up to no more than shedding would cost.
"""

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.options import ReducedOptions
from pgm.solver.realisation import Events
from pgm.solver.reduced.job_lp import JobLp
from pgm.solver.reduced.lines import LineColumns
from pgm.solver.reduced.watched import Watched
from pgm.solver.subproblem.case import Case

# Breaking a row costs at least this share of the most that it could cost without overcharging a bus.
LEAST_BREACH = 0.25


def reduced_lp(
    case: Case, events: Events, jobs: Ints, watched: Watched, running: Flags, options: ReducedOptions
) -> JobLp | None:
    """`case` has no job out, and `running` marks the outputs that are mostly at their most. None if it is too large.

    The columns are `jobs`, the outputs, those of the lines, the stocks' shortfalls, shedding and dumping at the buses
    that the rows would overcharge, and two to break each row.
    """
    system, given, matrices = case.system, case.conditions(events), case.period.matrices
    lines, watched = LineColumns.of(case, jobs), watched.within(case.topology)
    watched.add_limits(lines.block, lines.branch)
    rows = watched.rows(case, given)
    rows.half_width[np.isin(rows.limit, lines.branch)] = 0.0  # These flows are columns, with bounds of their own.
    in_block, count, size = rows.block[:, None] == np.arange(len(given.hours)), len(rows.block), np.abs(rows.by_bus)
    least = LEAST_BREACH * system.value_of_lost_load / (in_block.T @ size).max()
    breach_prices = np.maximum(options.markup * rows.price, least)
    block, bus = np.nonzero((in_block.T * breach_prices) @ size > system.value_of_lost_load)
    if len(jobs) + given.upper.size + 2 * (len(bus) + count) > options.most_columns:
        return None

    outputs = (in_block[:, :, None] * matrices.through(rows.by_bus, rows.block)[:, None]).reshape(count, -1)
    stocks = matrices.balances.toarray()
    shortfalls = np.kron(np.eye(len(stocks)), [1, -1])
    slacks = np.kron(np.hstack([in_block[:, block] * rows.by_bus[:, bus], np.eye(count)]), [1, -1])
    beside = np.zeros((count, shortfalls.shape[1])), np.zeros((len(stocks), len(lines.block)))
    matrix = np.block(
        [
            [outputs, lines.entries(case, rows), beside[0], slacks],
            [stocks, beside[1], shortfalls, np.zeros((len(stocks), slacks.shape[1]))],
        ]
    )
    of_outputs = (given.hours[:, None] * given.price).ravel()
    costs = [
        of_outputs,
        np.zeros(len(lines.block)),
        np.outer(given.hours, system.stocks.shortfall_price).repeat(2),
        (given.hours[block] * system.value_of_lost_load).repeat(2),
        (given.hours[rows.block] * breach_prices).repeat(2),
        np.zeros(len(matrix)),
    ]
    spare = np.tile([[0.0], [np.inf]], shortfalls.shape[1] + slacks.shape[1])
    ranges = rows.centre + np.outer([-1, 1], rows.half_width), np.zeros((2, len(stocks)))
    bounds = np.hstack([np.array([given.lower, given.upper]).reshape(2, -1), lines.bounds, spare, *ranges])

    # Power is counted in units of the largest unit, and money so that the costs suit the tolerances of the pivots.
    changes, cost = _changes(case, events, jobs), np.concatenate(costs)
    unit = np.abs(changes).max(initial=1.0)
    money = float(unit * max(np.median(np.abs(of_outputs)), 1e-4 * np.abs(cost).max()))
    variables, follows = np.vstack([bounds / unit, cost * unit / money]), changes[1] * running.reshape(-1, 1)
    changes = np.hstack([changes, lines.changes])
    lp = JobLp.of(matrix, variables, -case.no_load_saved[jobs] / money, changes / unit, follows / unit)
    return lp._replace(money=money, fixed_cost=given.fixed_cost)


def _changes(case: Case, events: Events, jobs: Ints) -> Floats:
    """(2, block x column, job): what each of these jobs adds to the lower and the upper bounds."""
    every = case.system.jobs
    changes = np.zeros((2, *case.nominal.upper.shape, len(every.derate)))
    changes[..., every.entry_column, every.entry_job] = case.changes(events)
    return changes[..., jobs].reshape(2, -1, len(jobs))
