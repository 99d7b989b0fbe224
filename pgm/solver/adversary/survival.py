"""One dispatch for many contingencies: if it survives the loss of each of some lines, it serves for any of them.

That is the preventive N-1 of `security`, so a copy of the system that lists those lines does the work.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.adversary.overloads import LEAST_BYPASS
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.recent import recent
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatcher import Dispatcher
from pgm.solver.workers import Workspace

# Each copy of the system has factors and LPs of its own.
KEPT_COPIES = 4
MOST_ATTEMPTS = 6


class Survival(NamedTuple):
    contingencies: Ints
    """Each is the loss of one branch."""
    dispatcher: Dispatcher

    def case(self, period: int, state: Floats) -> Case | None:
        """Its upper bounds hold for every one of the contingencies. None if one is no loss that can be survived."""
        case = Case(self.dispatcher, period, state)
        return case if _is_survivable(case)[self.contingencies].all() else None


def cheap_survival(workspace: Workspace, period: int, state: Floats, among: Ints, limit: Floats) -> Survival | None:
    """For those of these contingencies that a rule can survive at no more than `limit`, by number of deviations."""
    system, most = workspace.system, len(limit) - 1
    if system.branches.contingency.any():
        return None
    among = among[system.contingency_sizes[among] == 1]
    among = among[system.failures.branch[among] >= 0]
    for _ in range(MOST_ATTEMPTS):
        if len(among) < 2:
            break
        case = Case(dispatcher := _surviving(workspace, among), period, state)
        if not (is_survivable := _is_survivable(case)[among]).all():
            among = among[is_survivable]
            continue
        recourse = AffineRecourse(case)
        bounds = (recourse.bound((), recourse.possible, count) for count in sorted({min(most, 1), most}))
        if (dear := next((own for own in bounds if own.costs[-1] > limit[len(own.costs) - 1]), None)) is None:
            return Survival(among, dispatcher)
        # The last place is for the limits that hold as the grid stands.
        prices = np.zeros(len(system.branches.line) + 1)
        for dispatch in dear.dispatches:
            np.add.at(prices, dispatch.limits.lost, np.abs(dispatch.limit_price))
        prices = prices[system.failures.branch[among]]
        among = among[prices < prices.max() / 2]
    return None


def _is_survivable(case: Case) -> Flags:
    """By failure: it is of a listed branch that is closed, and has a way round it."""
    security = case.topology.security
    return np.append(security.possible & (np.abs(security.bypass) > LEAST_BYPASS), False)[case.system.failures.branch]


def _surviving(workspace: Workspace, contingencies: Ints) -> Dispatcher:
    def made() -> Dispatcher:
        system, options = workspace.system, workspace.options.dispatch
        listed = np.isin(np.arange(len(system.branches.line)), system.failures.branch[contingencies])
        branches = replace(system.branches, contingency=listed, emergency=np.ones(len(listed)))
        options = replace(options, compile_after=0) if workspace.dispatcher.compiled else options
        return Dispatcher(replace(system, branches=branches), options)

    kept: dict[bytes, Dispatcher] = workspace.scratch.setdefault(Survival, {})
    return recent(kept, contingencies.tobytes(), made, KEPT_COPIES)
