"""Proving that a case stays under its ceilings, by branching on deviations until the policy's bound is enough."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pgm.solver.adversary.policy import Bound, Policy
from pgm.solver.adversary.search import Findings, rank
from pgm.solver.arrays import Flags, Floats
from pgm.solver.dispatch.case import Case, Chosen


@dataclass(order=True)
class Node:
    """The realisations that have `chosen`, and beyond them only `free` deviations."""

    priority: float
    chosen: Chosen = field(compare=False)
    free: Flags = field(compare=False)
    upper: Floats = field(compare=False)
    """By the number e of deviations in all."""
    split: int = field(default=-1, compare=False)


class Proof:
    """One tree serves every e. `room` is how far above the worst cost found a bound is still good enough."""

    def __init__(self, case: Case, findings: Findings, ceiling: Floats, room: Floats) -> None:
        self.case, self.findings, self.policy = case, findings, Policy(case)
        self._ceiling, self._room = ceiling, room
        self._closed = np.full(len(ceiling), -np.inf)
        self._open: list[Node] = []

    def run(self, nodes: int, halted: Callable[[], bool]) -> None:
        """Lower `findings.upper` as far as `nodes` branchings can. Any worse realisation met raises `findings.lower`."""
        findings = self.findings
        shedding = self.policy.shedding(findings.upper[0], len(findings.upper) - 1)
        self._settle(Node(0.0, (), self.policy.possible, np.minimum(findings.upper, shedding)), thorough=True)
        while self._open and nodes and not halted():
            node = heapq.heappop(self._open)
            if not self._unproved(node):
                self._closed = np.maximum(self._closed, node.upper)
                continue
            nodes -= 1
            free = node.free.copy()
            free[node.split] = False
            for added in [(node.split,), (), *([(~node.split,)] if self.policy.two_way[node.split] else [])]:
                self._settle(Node(0.0, node.chosen + added, free, node.upper.copy()))
        upper = np.max([self._closed, *(node.upper for node in self._open)], axis=0)
        findings.upper = np.maximum(np.minimum.accumulate(upper[::-1])[::-1], findings.lower)

    @property
    def _target(self) -> Floats:
        return np.maximum(self._ceiling, self.findings.lower + self._room)

    def _unproved(self, node: Node, below: int | None = None) -> list[int]:
        return [int(count) for count in np.flatnonzero((node.upper > self._target)[:below])]

    def _settle(self, node: Node, thorough: bool = False) -> None:
        """Bound a node from its largest unproved e down, and keep it open if any e stays unproved."""
        node.upper[: len(node.chosen)] = -np.inf
        below = None
        while counts := self._unproved(node, below):
            below = counts[-1]
            bound = self._bound(node, below)
            if bound and node.upper[below] > self._target[below]:
                if bound.price is not None:
                    self.findings.pursue(self.case, below, rank(self.case, bound.price, below)[0])
                if node.split < 0:
                    node.split = int(np.argmax(np.where(node.free, bound.blame, -np.inf)))
                if not thorough:
                    break
        if node.split >= 0 and self._unproved(node):
            node.priority = -float((node.upper - self._target).max())
            heapq.heappush(self._open, node)
        else:
            self._closed = np.maximum(self._closed, node.upper)

    def _bound(self, node: Node, count: int) -> Bound | None:
        """Lower the node's bounds up to `count`. None where they are now exact."""
        chosen, free, first = node.chosen, node.free, len(node.chosen)
        if count - first >= free.sum():
            # With budget for them all, the deviations that can only do harm need no deciding.
            chosen, free = (*chosen, *np.flatnonzero(free & self.policy.harmful).tolist()), free & ~self.policy.harmful
        if count == first or not free.any():
            dispatch = self.case.solve(chosen)
            self.findings.note(self.case, chosen, dispatch)
            node.upper[: count + 1] = np.minimum(node.upper[: count + 1], dispatch.cost + self.case.fixed_cost)
            return None
        bound = self.policy.bound(chosen, free, count - len(chosen))
        costs = bound.costs if len(chosen) == first else bound.costs[-1]
        node.upper[first : count + 1] = np.minimum(node.upper[first : count + 1], costs)
        return bound
