"""Lower bounds on the cost of one move in one period, as linear functions of the jobs that are out."""

import zlib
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
    hull: Floats | None = None
    """The latest cut of the convex hull."""
    done: set[int] = field(default_factory=set)
    asked: int = 0
    """Fingerprints of the dispatches made, and of the latest request."""

    def values(self, out: Floats) -> Floats:
        return self.cuts[:, 0] + self.cuts[:, 1:] @ out

    def best_cut(self, out: Floats) -> Floats:
        values = self.values(out)
        if self.hull is not None and self.hull[0] + self.hull[1:] @ out > values.max():
            return self.hull
        return np.asarray(self.cuts[values.argmax()])

    def probe(self, dispatcher: Dispatcher, out: Floats, hints: tuple[Situation, ...]) -> bool:
        """Dispatch at `out`, from the situation that seems worst there and from `hints`. True if that gave a new cut."""
        whole, known = np.where(dispatcher.system.line_jobs, out > 0.5, out), len(self.cuts)
        own = [self.situations[self.values(whole).argmax()]] if known else []
        for situation in (*own, *hints):
            if (key := fingerprint(whole, situation)) in self.done:
                continue
            cuts, found = self._dispatch(dispatcher, whole, situation)
            self.done |= {key, fingerprint(whole, found)}
            if (value := cuts[0, 0] + cuts[0, 1:] @ whole) - NOISE * abs(value) > self.values(whole).max(
                initial=-np.inf
            ):
                self.cuts = np.vstack([self.cuts, cuts])
                self.situations += [found] * len(cuts)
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
    hull: bool
    hints: tuple[Situation, ...]

    @property
    def is_new(self) -> bool:
        return self.cell.asked != fingerprint(self.out, self.hull, self.hints)


def fingerprint(out: Floats, *rest: object) -> int:
    # Python's own hash differs between processes, and takes -1 for -2.
    return zlib.crc32(text := out.tobytes() + repr(rest).encode()) << 32 | zlib.adler32(text)


def tighten(dispatcher: Dispatcher, request: Request, halted: Callable[[], bool]) -> Cell:
    """The cell, with cuts that are as high at `out` as they can be made."""
    cell, out, hull, hints = request
    cell.asked = fingerprint(out, hull, hints)
    hull = hull and bool(((out > 0) & (out < 1)).any())
    if not hull or not len(cell.cuts):
        cell.probe(dispatcher, out, hints)
    if hull:
        cell.hull, corners = hull_cut(cell.cuts, out, cell.jobs)
        for _ in range(HULL_ROUNDS):
            if halted() or not sum(cell.probe(dispatcher, corner, hints) for corner in corners):
                break
            cell.hull, corners = hull_cut(cell.cuts, out, cell.jobs)
    return cell
