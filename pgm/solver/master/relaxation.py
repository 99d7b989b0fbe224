"""Teaching the master what schedules cost, until its bound is as high as cuts can make it."""

from collections.abc import Iterable

import numpy as np

from pgm.solver.adversary.response import Adversary, Response, Situation
from pgm.solver.arrays import Floats
from pgm.solver.master.cuts import Cell, Request, tighten
from pgm.solver.master.problem import Key, Master, Point
from pgm.solver.master.rules import Rules
from pgm.solver.workers import Workers


class Cutter:
    """Keeps every cell with all its cuts, and hands the master those that it breaks."""

    def __init__(self, master: Master, rules: Rules, adversary: Adversary, workers: Workers) -> None:
        self._master, self._adversary, self._workers = master, adversary, workers
        self._possible = rules.programme.upper[rules.out] > 0
        self._cells: dict[Key, Cell] = {}
        self._latest: dict[Key, tuple[tuple[bytes, bool], Floats]] = {}

    def learn(self, response: Response, out: Floats, lasting: bool = False) -> None:
        """Make the master charge at least the response's cost at `out`."""
        for key, cut in self._cuts(response.situations.items(), out, hull=False):
            self._master.add_cut(key, cut, lasting)
        self._master.add_plan(response.moves, lasting)

    def separate(self, point: Point, hull: bool) -> float:
        """Add what `point` breaks among the known cells. Returns what it costs by them."""
        costs = {}
        for key, cut in self._cuts([(key, None) for key in self._master.live_cells], point.out, hull):
            costs[key] = float(cut[0] + cut[1:] @ point.out[:, key[0]])
            if costs[key] > point.cells.get(key, -np.inf) + 1e-7 * abs(costs[key]):
                self._master.add_cut(key, cut)
        response = self._adversary.rearrange(costs)
        if point.maintenance + response.cost > point.cost + 1e-7 * abs(point.cost):
            self._master.add_plan(response.moves)
        return point.maintenance + response.cost

    def _cuts(
        self, wanted: Iterable[tuple[Key, Situation | None]], out: Floats, hull: bool
    ) -> list[tuple[Key, Floats]]:
        cuts, requests = [], []
        for key, situation in wanted:
            column = out[:, key[0]]
            if key not in self._cells:
                self._cells[key] = Cell(*key, self._possible[:, key[0]], np.empty((0, len(column) + 1)))
            if situation is None and key in self._latest and self._latest[key][0] == (column.tobytes(), hull):
                cuts.append((key, self._latest[key][1]))
            else:
                requests.append(Request(self._cells[key], column, hull, situation))
        for request, (cell, cut) in self._workers.map(tighten, requests):
            key = cell.period, cell.move
            self._cells[key], self._latest[key] = cell, ((request.out.tobytes(), hull), cut)
            cuts.append((key, cut))
        # Workers answer in any order, and the master's path should not depend on which was quicker.
        return sorted(cuts, key=lambda item: item[0])
