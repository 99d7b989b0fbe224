"""Among equally cheap dispatches, one that sheds only load that is there."""

from dataclasses import replace

import numpy as np

from pgm.arrays import Floats
from pgm.solver import tolerances
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Conditions, Dispatch, DispatchLp


class PlausibleLp(DispatchLp):
    """It sheds no more than a bus's load, and dumps only where power is made."""

    def solve_within(self, given: Conditions) -> Dispatch | None:
        self._load = given.load
        self._add_slacks(*np.nonzero(np.ones_like(given.load)))
        return self.solve(given)

    def _adjust(self, lower: Floats, upper: Floats, costs: Floats) -> None:
        load, has_plant = self._load[self._slacks], self.system.columns.touches.sum(axis=1) > 0
        upper[self._shed_columns] = np.maximum(load, 0.0)
        upper[self._shed_columns + 1] = np.where(has_plant[self._slacks[1]], np.inf, np.maximum(-load, 0.0))


def plausible_dispatch(case: Case, events: Events) -> Dispatch:
    """The model may shed at any bus, and where all prices are the value of lost load it has no reason to choose."""
    dispatch = case.solve(events)
    if np.abs(dispatch.slack).max() > tolerances.LP:
        other = case.lp("plausible", PlausibleLp).solve_within(case.conditions(events))
        if other and other.cost <= dispatch.cost + tolerances.FINEST_GAP * abs(dispatch.cost):
            return replace(dispatch, output=other.output, slack=other.slack, shortfall=other.shortfall, flow=other.flow)
    return dispatch
