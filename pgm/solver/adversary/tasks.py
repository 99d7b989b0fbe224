"""The work on one case that a worker does: searching it for bad realisations, and proving that none is worse."""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.by_deviation import ByDeviation
from pgm.solver.adversary.by_price import ByPrice
from pgm.solver.adversary.case_bounds import CaseBounds
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.adversary.tree import Claim, Tree
from pgm.solver.control import Control
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.duality import with_spare
from pgm.solver.workers import Workspace


class CaseTask(NamedTuple):
    period: int
    state: Floats
    contingency: int
    most: int
    """Deviations in one period."""
    bounds: CaseBounds | None
    work: tuple[int, ...] | Claim
    """The numbers of deviations to search for, or a claim to prove."""
    retried: tuple[Events, ...] = ()
    """Events that did harm in this period under another schedule."""


def bound_case(workspace: Workspace, task: CaseTask) -> CaseBounds:
    case = Case(workspace.dispatcher, task.period, task.state, task.contingency)
    bounds = task.bounds or CaseBounds.of(case, task.most)
    for events in task.retried:
        bounds.search(case, len(events), events)
    if isinstance(task.work, Claim):
        _prove(case, bounds, task.work, workspace.control)
    else:
        for count in task.work:
            bounds.search(case, count)
            bounds.search(case, count, with_spare(case, bounds.worst(count), count))
    return bounds


def _prove(case: Case, bounds: CaseBounds, claim: Claim, control: Control) -> None:
    """Try recourse alone, and then both ways of branching. Each starts from the bounds that the last one reached."""
    recourse, options = AffineRecourse(case), control.options.adversary
    bounds.upper = np.minimum(bounds.upper, recourse.by_shedding(bounds.upper[0], len(claim.target) - 1))
    is_many, nodes = bool(recourse.possible.sum() > options.few_deviations), claim.nodes
    by_deviation = Tree(case, bounds, ByDeviation(recourse, bounds, locally=is_many), claim)
    if nodes and is_many:
        if by_deviation.grow(control, 0):
            return
        if (by_price := ByPrice(recourse, bounds, options)).roots():
            if Tree(case, bounds, by_price, claim).grow(control, nodes):
                return
            nodes //= options.node_growth
    by_deviation.grow(control, nodes)
