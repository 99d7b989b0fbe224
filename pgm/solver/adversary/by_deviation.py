"""Branching on one deviation at a time. It is exact in the end, and quick where few deviations matter."""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags
from pgm.solver.adversary.case_bounds import CaseBounds
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.adversary.tree import RegionBound
from pgm.solver.realisation import Events


class Choice(NamedTuple):
    """The realisations that have these events, and beyond them only `free` deviations."""

    events: Events
    free: Flags


class ByDeviation:
    def __init__(self, recourse: AffineRecourse, bounds: CaseBounds) -> None:
        self._recourse, self._case, self._bounds = recourse, recourse.case, bounds

    def roots(self) -> list[Choice]:
        return [Choice((), self._recourse.possible)]

    def bound(self, region: Choice, count: int) -> RegionBound[Choice]:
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
        upper[taken:] = bound.costs if len(events) == taken else bound.costs[-1]
        chosen = int(np.argmax(np.where(free, bound.branching_score, -np.inf)))
        rest, decisions = region.free & (np.arange(len(free)) != chosen), [(chosen,), ()]
        if recourse.two_way[chosen]:
            decisions.append((self._case.system.deviations.downwards(chosen),))
        return RegionBound(upper, bound.prices, [Choice(region.events + decision, rest) for decision in decisions])
