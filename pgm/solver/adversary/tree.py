"""Branch and bound on one case, for every number e of deviations at once."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from pgm.arrays import Floats
from pgm.solver.adversary.case_bounds import CaseBounds
from pgm.solver.control import Control
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Prices
from pgm.solver.subproblem.duality import rank_events

Region = TypeVar("Region")


class Claim(NamedTuple):
    """What to prove of a case, for each number e of deviations."""

    target: Floats
    """The upper bound to reach."""
    room: Floats
    """A bound this far above the worst cost found is good enough too."""
    nodes: int
    """How many regions may be divided for it."""


class RegionBound(NamedTuple, Generic[Region]):
    upper: Floats
    """For e = 0, 1, ... up to the count asked for."""
    prices: Prices | None
    """Prices that hint at a bad realisation."""
    parts: Sequence[Region]
    """Smaller regions that cover this one. None of them if dividing it cannot help."""


class Branching(Protocol[Region]):
    """A way to divide what can happen into regions, and to bound each."""

    def roots(self) -> Sequence[Region]: ...

    def bound(self, region: Region, count: int, target: float) -> RegionBound[Region]:
        """For up to `count` deviations. It need not work harder than it takes to reach `target` at that many."""


@dataclass(order=True)
class Node(Generic[Region]):
    priority: float
    upper: Floats = field(compare=False)
    parts: Sequence[Region] = field(compare=False)


class Tree(Generic[Region]):
    """A best-first search that lowers the upper bounds of a case until they meet a claim."""

    def __init__(self, case: Case, bounds: CaseBounds, branching: Branching[Region], claim: Claim) -> None:
        self._case, self._bounds, self._branching, self._claim = case, bounds, branching, claim
        self._closed = np.full(len(claim.target), -np.inf)
        self._open: list[Node[Region]] = []
        self._roots = list(branching.roots())

    def grow(self, control: Control, nodes: int) -> bool:
        """Lower `bounds.upper` by dividing so many more regions, and say if that was enough.

        Any worse realisation met on the way raises `bounds.lower`.
        """
        bounds = self._bounds
        while self._roots:
            self._visit(self._roots.pop(0), bounds.upper.copy(), every_count=True)
        while self._open and nodes and not control.halted:
            node = heapq.heappop(self._open)
            node.upper = np.minimum(node.upper, bounds.upper)
            if self._unproved(node.upper):
                nodes -= 1
                for region in node.parts:
                    self._visit(region, node.upper.copy())
            else:
                self._closed = np.maximum(self._closed, node.upper)
        upper = np.minimum(np.max([self._closed, *(node.upper for node in self._open)], axis=0), bounds.upper)
        bounds.upper = np.maximum(np.minimum.accumulate(upper[::-1])[::-1], bounds.lower)
        return not self._unproved(bounds.upper)

    @property
    def _target(self) -> Floats:
        return np.maximum(self._claim.target, self._bounds.lower + self._claim.room)

    def _unproved(self, upper: Floats) -> bool:
        return bool((upper > self._target).any())

    def _visit(self, region: Region, upper: Floats, every_count: bool = False) -> None:
        """Bound a region, and keep it open if any e stays unproved."""
        parts: dict[int, Sequence[Region]] = {}
        waiting = np.ones(len(upper), bool)
        while (excess := np.where(waiting, upper - self._target, 0.0)).max() > 0:
            # A bound for e holds for fewer too, so the largest goes first. After one failure only the worst matters.
            count = int(excess.argmax() if parts and not every_count else np.flatnonzero(excess > 0)[-1])
            found, waiting[count] = self._branching.bound(region, count, self._target[count]), False
            if every_count:
                # Where one e fails its neighbours mostly do, so each failure skips more of them.
                waiting[count - min(len(parts) ** 2, count // 3) : count] = False
            upper[: count + 1] = np.minimum(upper[: count + 1], found.upper)
            if upper[count] > self._target[count] and found.prices is not None:
                self._bounds.search(self._case, count, rank_events(self._case, found.prices, count)[0])
            if upper[count] > self._target[count] and found.parts:
                parts[count] = found.parts
            if not every_count and (len(parts) > 1 or int((upper - self._target).argmax()) in parts):
                break
        if parts:
            excess = upper - self._target
            heapq.heappush(self._open, Node(-excess.max(), upper, parts[max(parts, key=excess.item)]))
        else:
            self._closed = np.maximum(self._closed, upper)
