"""Among equally cheap dispatches, one that sheds only load that is there."""

from dataclasses import replace

import numpy as np

from pgm.solver.arrays import Floats
from pgm.solver.dispatch.case import Case, Chosen
from pgm.solver.dispatch.program import Conditions, Dispatch, Program


class PlausibleProgram(Program):
    """Sheds no more than a bus's load, and dumps only where power is made."""

    def solve_within(self, given: Conditions) -> Dispatch | None:
        self._load = given.load
        self._add_slacks(*np.nonzero(np.ones_like(given.load)))
        return self.solve(given)

    def _adjust(self, lower: Floats, upper: Floats, costs: Floats) -> None:
        load = self._load[self._slacks]
        upper[self._shed_columns] = np.maximum(load, 0.0)
        upper[self._shed_columns + 1] = np.where(
            np.isin(self._slacks[1], self.system.columns.buses), np.inf, np.maximum(-load, 0.0)
        )


def plausible_dispatch(case: Case, chosen: Chosen) -> Dispatch:
    """The model may shed at any bus, and where all prices are the value of lost load it has no reason to choose."""
    dispatch, given = case.solve(chosen), case.conditions(chosen)
    if np.abs(dispatch.slack).max() > 1e-7:
        other = case.program("plausible", PlausibleProgram).solve_within(given)
        if other and other.cost <= dispatch.cost + 1e-9 * abs(dispatch.cost):
            return replace(dispatch, output=other.output, slack=other.slack, flow=other.flow)
    return dispatch
