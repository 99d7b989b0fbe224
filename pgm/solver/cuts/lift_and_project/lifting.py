"""Lifted cuts: the slopes that the master's relaxation rests on, with a constant that a small MILP has raised.

These are the strengthened Benders cuts of J. Zou, S. Ahmed and X. A. Sun.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pgm.arrays import Flags, Floats
from pgm.solver.cut import Cut
from pgm.solver.cuts.family import CutFamily
from pgm.solver.cuts.lift_and_project.closure import Closure
from pgm.solver.cuts.lift_and_project.family import LiftAndProjectCuts
from pgm.solver.cuts.pool import CutPool
from pgm.solver.realisation import Subproblem
from pgm.solver.workers import Workspace

if TYPE_CHECKING:
    from pgm.solver.master.problem import Point


class LiftedCuts(CutFamily):
    step = "lifting"

    def __init__(self, pool: CutPool, source: LiftAndProjectCuts) -> None:
        super().__init__(pool)
        self._closures, self._own = source.closures, pool.control.options.lift_and_project

    def separate(self, point: Point) -> bool:
        """One round is all, as the next would have nearly the same slopes."""
        self._bounds.append(point.cost)
        if len(self._bounds) > 1:
            return False
        pool = self._pool
        tolerance = self._own.lifting_share * self._control.allowed(point.cost) / point.states.shape[1]
        requests = [
            (own, self._closures[own].by_scenario[0], pool.possible[:, own.period], cut.slopes, tolerance)
            for own, (weight, cut) in self._master.mean_cuts().items()
            # Scenarios would each need slopes of their own.
            if weight > self._own.lifted_weight and own in self._closures and len(self._closures[own].by_scenario) == 1
        ]
        for (subproblem, closure, *_), cut in pool.workers.map(lift, requests):
            if cut is not None:
                pool.approximations[subproblem].add([cut], closure.realisation)
                self._master.add_cut(subproblem, cut, lasting=True)
        return True


def lift(workspace: Workspace, request: tuple[Subproblem, Closure, Flags, Floats, float]) -> Cut | None:
    _, closure, possible, slopes, tolerance = request
    return closure.lifted(workspace, possible, slopes, tolerance)
