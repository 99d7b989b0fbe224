"""Lower bounds on the cost of one move in one period, as linear functions of the jobs that are out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pgm.solver.adversary.response import Move, Situation
from pgm.solver.adversary.search import NOISE, climb
from pgm.solver.arrays import Flags, Floats
from pgm.solver.dispatch.case import Case, Dispatcher
from pgm.solver.master.hull import hull_cut

# Rounds of dispatching the sets of outages that a hull cut rests on.
HULL_ROUNDS = 2


@dataclass
class Cell:
    """A cut is a row [constant, slope of each job]. Each holds for every whole schedule."""

    period: int
    move: Move
    jobs: Flags
    """Those that can be out in this period."""
    cuts: Floats
    situations: list[Situation] = field(default_factory=list)
    probed: set[int] = field(default_factory=set)

    def values(self, out: Floats) -> Floats:
        return self.cuts[:, 0] + self.cuts[:, 1:] @ out

    def probe(self, dispatcher: Dispatcher, out: Floats, given: Situation | None = None) -> bool:
        """Dispatch at `out`, from the situations that seem worst there. True if that gave a new cut."""
        if (key := hash((out.tobytes(), given))) in self.probed:
            return False
        self.probed.add(key)
        known = len(self.cuts)
        by_failure: dict[int, Situation] = {}
        for i in np.argsort(-self.values(out))[:4].tolist():
            by_failure.setdefault(self.situations[i].failed, self.situations[i])
        for situation in [given] if given else list(by_failure.values())[:2]:
            cuts, situation = self._dispatch(dispatcher, out, situation)
            whole = np.where(dispatcher.system.line_jobs, out > 0.5, out)
            best = self.values(whole).max(initial=-np.inf)
            if (value := cuts[0, 0] + cuts[0, 1:] @ whole) - NOISE * abs(value) > best:
                self.cuts = np.vstack([self.cuts, cuts])
                self.situations += [situation] * len(cuts)
        return len(self.cuts) > known

    def _dispatch(self, dispatcher: Dispatcher, out: Floats, situation: Situation) -> tuple[Floats, Situation]:
        def cut(network: bool) -> Floats:
            nonlocal situation
            total = np.zeros(len(out) + 1)
            for scenario in np.flatnonzero(self.move.weights).tolist():
                case = Case(dispatcher, self.period, out, situation.failed, scenario, network)
                chosen, dispatch = climb(case, situation.chosen, self.move.deviations if network else 0)
                slopes = case.slopes(dispatch, chosen) * self.jobs
                total += self.move.weights[scenario] * np.append(dispatch.cost + case.fixed_cost - slopes @ out, slopes)
                situation = situation._replace(chosen=chosen)
            return total

        exact, lines = cut(network=True), dispatcher.system.line_jobs & self.jobs
        if not lines.any():
            return exact[None], situation
        # Prices hold in their own topology only. In any other, the cut must sink below the copper plate's.
        floor = cut(network=False)
        drop = max(exact[0] - floor[0] + np.maximum(exact[1:] - floor[1:], 0.0).sum(), 0.0)
        opened = lines & (out > 0.5)
        exact += drop * np.append(-opened.sum(), np.where(opened, 1.0, -1.0) * lines)
        return np.array([exact, floor]), situation


class Request(NamedTuple):
    cell: Cell
    out: Floats
    hull: bool = False
    situation: Situation | None = None


def tighten(dispatcher: Dispatcher, request: Request, halted: Callable[[], bool]) -> tuple[Cell, Floats]:
    """The cell with what was learnt, and its best cut at `out`."""
    cell, out, hull, situation = request
    fractional = (out > 0) & (out < 1)
    if situation or not hull or not fractional.any():
        cell.probe(dispatcher, out, situation)
    if not hull or not fractional.any():
        return cell, cell.cuts[cell.values(out).argmax()]
    cut, corners = hull_cut(cell.cuts, out, cell.jobs)
    for _ in range(HULL_ROUNDS):
        if halted() or not any([cell.probe(dispatcher, corner) for corner in corners]):  # noqa: C419
            break
        cut, corners = hull_cut(cell.cuts, out, cell.jobs)
    cuts = np.vstack([cell.cuts, cut])
    return cell, cuts[np.argmax(cuts[:, 0] + cuts[:, 1:] @ out)]
