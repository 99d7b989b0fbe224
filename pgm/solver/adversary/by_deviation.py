"""Dividing a case by deciding one deviation at a time. Exact in the end, and quick where few of them matter."""

from typing import NamedTuple

import numpy as np

from pgm.solver.adversary.policy import Policy
from pgm.solver.adversary.search import Findings
from pgm.solver.adversary.tree import Verdict
from pgm.solver.arrays import Flags
from pgm.solver.dispatch.case import Chosen


class Choice(NamedTuple):
    """The realisations that have `chosen`, and beyond them only `free` deviations."""

    chosen: Chosen
    free: Flags


class ByDeviation:
    def __init__(self, policy: Policy, findings: Findings) -> None:
        self._policy, self._findings = policy, findings

    def roots(self) -> list[Choice]:
        return [Choice((), self._policy.possible)]

    def bound(self, region: Choice, count: int) -> Verdict[Choice]:
        policy, (chosen, free), taken = self._policy, region, len(region.chosen)
        upper = np.full(count + 1, -np.inf)
        if count < taken:
            return Verdict(upper, None, ())
        if count - taken >= free.sum():
            # With budget for them all, the deviations that can only do harm need no deciding.
            chosen, free = (*chosen, *np.flatnonzero(free & policy.harmful).tolist()), free & ~policy.harmful
        if count == taken or not free.any():
            dispatch = policy.case.solve(chosen)
            self._findings.note(policy.case, chosen, dispatch)
            upper[taken:] = dispatch.cost + policy.case.fixed_cost
            return Verdict(upper, None, ())
        bound = policy.bound(chosen, free, count - len(chosen))
        upper[taken:] = bound.costs if len(chosen) == taken else bound.costs[-1]
        split = int(np.argmax(np.where(free, bound.blame, -np.inf)))
        rest = region.free & (np.arange(len(free)) != split)
        decisions = [(split,), (), (~split,)] if policy.two_way[split] else [(split,), ()]
        return Verdict(upper, bound.price, [Choice(region.chosen + decision, rest) for decision in decisions])
