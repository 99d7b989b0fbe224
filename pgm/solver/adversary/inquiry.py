"""The work on one case that a worker does: search it, and prove it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pgm.solver.adversary.by_deviation import ByDeviation
from pgm.solver.adversary.by_price import ByPrice
from pgm.solver.adversary.policy import Policy
from pgm.solver.adversary.search import Findings
from pgm.solver.adversary.tree import Tree
from pgm.solver.arrays import Floats
from pgm.solver.dispatch.case import Case, Chosen, Dispatcher

# With no more deviations than this, deciding them one by one is as quick as anything.
FEW = 10


class Claim(NamedTuple):
    """What to prove, by the number of deviations, and how many regions may be divided for it."""

    ceiling: Floats
    room: Floats
    nodes: int


class Inquiry(NamedTuple):
    period: int
    out: Floats
    failed: int
    most: int
    """Deviations in one period."""
    findings: Findings | None
    work: tuple[int, ...] | Claim
    """The numbers of deviations to search for, or a claim to prove."""
    leads: tuple[Chosen, ...] = ()
    """Deviations that did harm in this period under another schedule."""


def inquire(dispatcher: Dispatcher, inquiry: Inquiry, halted: Callable[[], bool]) -> Findings:
    case = Case(dispatcher, inquiry.period, inquiry.out, inquiry.failed)
    findings = inquiry.findings or Findings.first(case, inquiry.most)
    for chosen in inquiry.leads:
        findings.pursue(case, len(chosen), chosen)
    if isinstance(inquiry.work, Claim):
        prove(case, findings, inquiry.work, halted)
    else:
        for count in inquiry.work:
            findings.pursue(case, count)
    return findings


def prove(case: Case, findings: Findings, claim: Claim, halted: Callable[[], bool]) -> None:
    """Try both ways of dividing the case. Each starts from the bounds that the other reached."""
    policy, (ceiling, room, nodes) = Policy(case), claim
    findings.upper = np.minimum(findings.upper, policy.shedding(findings.upper[0], len(ceiling) - 1))
    by_deviation = ByDeviation(policy, findings)
    by_price = ByPrice(policy, findings) if nodes and policy.possible.sum() > FEW else None
    if by_price and by_price.roots():
        if Tree(case, findings, by_price, ceiling, room).grow(nodes, halted):
            return
        nodes //= 4
    Tree(case, findings, by_deviation, ceiling, room).grow(nodes, halted)
