"""How the units and buses of one block answer each deviation, and the margins that this needs on the branches."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.adversary.margins import MarginTable, margins_of
from pgm.solver.adversary.participation import Balancing, participation
from pgm.solver.arrays import largest_sum
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Conditions, Dispatch
from pgm.solver.subproblem.topology import Limits, Topology

# The variables that answer have ranges of this many times the deviations. Some more come for each row, and besides.
RANGES, FOR_EACH_ROW, SPARE = 10, 2, 40
# Of all the deviations together: the share of their cost that a margin has at first, and the share of their size.
BARRIER_SHARE, SIZE_SHARE = 0.003, 0.3
# A bus may shed or dump this many times their size, which stands in for no limit.
MOST_SLACK = 10


class Loads(NamedTuple):
    """The deviations that are still open, as changes in load, and how many of them may happen."""

    bus: Ints
    size: Floats
    """(block, deviation), in MW."""
    two_way: Flags
    most: int


class Centre(NamedTuple):
    """The dispatch with none of those deviations."""

    dispatch: Dispatch
    reduced_cost: Floats
    """(block, column)"""
    limits: Limits
    """Those that the answers take care of. The dispatch's own come first."""


class Answer(NamedTuple):
    """Of one block. The columns come first among its variables, and then the buses that shed or dump."""

    columns: Ints
    buses: Ints
    signs: Floats
    """By bus: 1 if it sheds, and -1 if it dumps."""
    change: Floats
    """(variable, deviation)"""
    margins: Floats
    """(2, variable): the most that the deviations move each down and up."""
    flows: Floats
    """(variable, branch): for one MW."""
    unmet: Floats
    """By deviation: the MW that the answer leaves over, which is only rounding unless it has failed."""


def answer_in(block: int, case: Case, given: Conditions, centre: Centre, loads: Loads) -> Answer:
    """Columns that touch a stock do not answer, so each block answers alone."""
    topology, lost_load, matrices = case.topology, case.system.value_of_lost_load, case.period.matrices
    dispatch, load, prices = centre.dispatch, loads.size[block], centre.dispatch.prices.bus[block]
    total = max(float(largest_sum(np.abs(load), loads.most)), tolerances.ROW)
    worth = largest_sum(np.abs(load * prices[loads.bus]), loads.most) + tolerances.LP * lost_load * total
    size, barrier = SIZE_SHARE * total, BARRIER_SHARE * float(worth)

    rating = centre.limits.rating(given.rating)
    is_here = (centre.limits.block == block) & (rating > tolerances.ROW)
    limits, rating = centre.limits.only(is_here), rating[is_here]
    limit_price = np.pad(dispatch.limit_price, (0, len(is_here) - len(dispatch.limit_price)))[is_here]
    rows = np.vstack([topology.island == np.arange(topology.islands)[:, None], topology.sensitivity(limits)])

    # A bus may shed, or where its price is negative it may dump.
    signs, slack, width = np.where(prices < 0, -1.0, 1.0), np.abs(dispatch.slack[block]), given.price.shape[1]
    lower, upper = np.append(given.lower[block], 0 * slack), np.append(given.upper[block], slack + MOST_SLACK * total)
    cost = np.append(centre.reduced_cost[block], lost_load - np.abs(prices))
    room = np.minimum(upper - lower, barrier / (np.abs(cost) + barrier / size))
    room[:width] *= ~matrices.is_stocked[block]
    order = np.argsort(-room, kind="stable")[: np.count_nonzero(room > tolerances.ROW * size)]
    enough = np.minimum(upper - lower, total)[order].cumsum().searchsorted(RANGES * total)
    # However dear that is, each limit can be relieved where its flow arrives, and each island somewhere.
    flow, grid = limits.flow(dispatch.flow), case.system.branches
    relief = np.append(np.where(flow > 0, grid.end[limits.branch], grid.start[limits.branch]), topology.references)
    chosen = np.union1d(order[: enough + FOR_EACH_ROW * len(rows) + SPARE], width + relief)
    columns, buses = chosen[chosen < width], chosen[chosen >= width] - width
    injection = np.zeros((len(chosen), len(signs)))
    injection[: len(columns)] = matrices.dense_injections(block, columns)
    injection[np.arange(len(columns), len(chosen)), buses] = signs[buses]

    matrix = np.hstack([rows @ injection.T, -np.eye(len(rows))[:, topology.islands :]])
    sides, can_answer = rows[:, loads.bus] * load, matrix.any(axis=1)
    bounds = np.hstack([[lower[chosen], upper[chosen]], [-rating, rating]])
    value = np.append(np.append(dispatch.output[block], slack)[chosen], flow)
    lp = Balancing(matrix[can_answer], bounds, value, np.append(cost[chosen], limit_price), sides[can_answer])
    margins = partial(margins_of, two_way=loads.two_way, count=loads.most)
    change = participation(lp, margins, size, barrier)[: len(chosen)]
    unmet = np.abs(matrix[: topology.islands, : len(chosen)] @ change - sides[: topology.islands]).sum(axis=0)
    return Answer(columns, buses, signs[buses], change, margins(change), topology.flows(injection), unmet)


class AnswerMargins:
    """The most that the deviations and the answers to them add to the flow on a branch."""

    def __init__(self, topology: Topology, loads: Loads, answers: list[Answer]) -> None:
        self._topology, self._table = topology, MarginTable(partial(_measure, loads, answers), len(answers))
        by_block = [answer.margins.max(axis=0) @ np.abs(answer.flows) for answer in answers]
        self.bound: Floats = topology.margin_bound(loads.most) + np.max(by_block, axis=0)

    def __call__(self, limits: Limits) -> Floats:
        return self._table.of(self._topology, limits)


def _measure(loads: Loads, answers: list[Answer], topology: Topology, limits: Limits) -> Floats:
    change = -topology.sensitivity(limits)[:, loads.bus] * loads.size[limits.block]
    for block in np.unique(limits.block).tolist():
        answer, here = answers[block], limits.only(at := limits.block == block)
        change[at] += (answer.flows[:, here.branch] + here.share * answer.flows[:, here.lost]).T @ answer.change
    return margins_of(change, loads.two_way, loads.most)
