"""What every family of cuts provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

from pgm.arrays import Flags
from pgm.solver.adversary.response import Response
from pgm.solver.cuts.pool import CutPool

if TYPE_CHECKING:
    from pgm.solver.master.problem import Point

Best = Callable[[], tuple[float, Flags, Response]]
"""Gives the cheapest schedule: its cost, its (job, period) outages, and the adversary's response to it."""


class CutFamily(ABC):
    """Every cut must hold for every legal schedule. A family may cut off any fractional point."""

    step: ClassVar[str]
    """Its name in a result's history."""

    def __init__(self, pool: CutPool) -> None:
        self._pool, self._master, self._control = pool, pool.master, pool.control
        self._options = pool.control.options.cuts
        self._bounds: list[float] = []

    def begin(self) -> None:
        """This is called before each run of rounds."""
        self._bounds = []

    def relax(self) -> tuple[Point, float] | None:
        """The point to cut at next, and a lower bound. None if the master has no solution."""
        point = self._master.solve()
        return None if point is None else (point, point.cost)

    @abstractmethod
    def separate(self, point: Point) -> bool:
        """Give the master cuts that `point` breaks. Returns False once this family has little more to give."""

    def _worthwhile(self, point: Point, share: float) -> float:
        """This share of the gap, in money."""
        return share * max(self._control.allowed(point.cost), self._options.finest_gap * abs(point.cost))

    def _has_stalled(self, point: Point, share: float, rounds: int | None = None) -> bool:
        """Note the point's bound, and say whether the latest rounds together gained less than this share of the gap."""
        self._bounds.append(point.cost)
        rounds = rounds or self._options.stall_rounds
        return len(self._bounds) > rounds and point.cost - self._bounds[-rounds] < self._worthwhile(point, share)
