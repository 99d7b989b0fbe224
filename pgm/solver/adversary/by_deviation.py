"""Branching on one deviation at a time. It is exact in the end, and quick where few deviations matter."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags
from pgm.solver.adversary.case_bounds import CaseBounds
from pgm.solver.adversary.local_recourse import LocalRecourse
from pgm.solver.adversary.recourse import AffineRecourse, RecourseBound
from pgm.solver.adversary.tree import RegionBound
from pgm.solver.realisation import Events

# Local recourse is expected to save no more than this many times what the plain rule pays for its margins.
MOST_SAVED = 2
# It earns one credit each time that it halves the plain rule's miss, and otherwise loses this many.
PENALTY = 3


class Choice(NamedTuple):
    """The realisations that have these events, and beyond them only `free` deviations."""

    events: Events
    free: Flags


class ByDeviation:
    """Given `locally`, a region that plain recourse misses for the cost of its margins gets local recourse too."""

    def __init__(self, recourse: AffineRecourse, bounds: CaseBounds, locally: bool = False) -> None:
        self._recourse, self._case, self._bounds = recourse, recourse.case, bounds
        self._credit = int(locally)
        """Local recourse is dear, so it is tried only while this is positive."""

    def roots(self) -> list[Choice]:
        return [Choice((), self._recourse.possible)]

    def bound(self, region: Choice, count: int, target: float) -> RegionBound[Choice]:
        recourse, (events, free), taken = self._recourse, region, len(region.events)
        upper = np.full(count + 1, -np.inf)
        if count < taken:
            return RegionBound(upper, None, ())
        if count - taken >= free.sum():
            # With budget for them all, the deviations that can only do harm need no deciding.
            events, free = (*events, *np.flatnonzero(free & recourse.harmful).tolist()), free & ~recourse.harmful
        if count == taken or not free.any():
            dispatch = self._case.solve(events)
            self._bounds.update(self._case, events, dispatch)
            upper[taken:] = dispatch.cost
            return RegionBound(upper, None, ())
        bound = recourse.bound(events, free, count - len(events))
        if self._credit > 0 and target < bound.costs[-1] <= target + MOST_SAVED * bound.margin_cost:
            bound = self._closer(bound, self._local.bound(events, free, count - len(events)), target)
        upper[taken:] = bound.costs if len(events) == taken else bound.costs[-1]
        if upper[count] <= target:
            return RegionBound(upper, None, ())
        chosen = int(np.argmax(np.where(free, bound.branching_score(), -np.inf)))
        rest, decisions = region.free & (np.arange(len(free)) != chosen), [(chosen,), ()]
        if recourse.two_way[chosen]:
            decisions.append((self._case.system.deviations.downwards(chosen),))
        return RegionBound(upper, bound.prices, [Choice(region.events + decision, rest) for decision in decisions])

    @cached_property
    def _local(self) -> LocalRecourse:
        return LocalRecourse(self._case)

    def _closer(self, plain: RecourseBound, local: RecourseBound, target: float) -> RecourseBound:
        self._credit += 1 if local.costs[-1] < (plain.costs[-1] + target) / 2 else -PENALTY
        closer = local if local.costs[-1] < plain.costs[-1] else plain
        return replace(closer, costs=np.minimum(local.costs, plain.costs))
