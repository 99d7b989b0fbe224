"""Teaching the master what schedules cost."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from pgm.solver.adversary.response import Adversary, Move, Response, Situation
from pgm.solver.arrays import Floats
from pgm.solver.master.cuts import Cell, Request, stake, tighten
from pgm.solver.master.hull import ENUMERATED
from pgm.solver.master.problem import Key, Master, Point
from pgm.solver.master.rules import Rules
from pgm.solver.workers import Workers

# How many contingencies that were the worst for a move in one period are tried in the others.
HINTS = 3


class Cutter:
    """Keeps every cell with all its cuts, and hands the master those that it needs."""

    def __init__(self, master: Master, rules: Rules, adversary: Adversary, workers: Workers) -> None:
        self._master, self._adversary, self._workers = master, adversary, workers
        self._possible = rules.possible
        self._cells: dict[Key, Cell] = {}
        self._measured: Floats | None = None
        self._completed: set[Key] = set()
        self._wins: dict[Move, Counter[int]] = defaultdict(Counter)
        self._hints: dict[Move, dict[int, Situation]] = defaultdict(dict)

    def learn(self, response: Response, out: Floats, lasting: bool = False) -> None:
        """Make the master charge at least the response's cost at `out`."""
        wanted = {key: (situation,) for key, situation in response.situations.items()}
        for key, cut in self._cuts(wanted, out, insist=True).items():
            self._master.add_cut(key, cut, lasting)
        self._master.add_plan(response.moves, lasting)
        for period, move in enumerate(response.moves):
            situation = response.situations[period, move]
            self._wins[move][situation.failed] += 1
            self._hints[move][situation.failed] = situation

    def separate(self, point: Point, out: Floats, hull: bool, wide: bool) -> float:
        """Add the cuts at `out` that `point` breaks, and return the cost at `out`.

        `wide` looks past the master's cells, at every move in every period.
        """
        live = self._master.live_cells
        cuts = self._cuts(self._everywhere() if wide else dict.fromkeys(live, ()), out, hull)
        costs = _costs(cuts, point.out)
        response = self._adversary.rearrange(_costs(cuts, out))
        for key in dict.fromkeys([*live, *enumerate(response.moves), *response.situations]):
            if costs[key] > point.cells.get(key, -np.inf) + 1e-7 * abs(costs[key]):
                self._master.add_cut(key, cuts[key])
        if point.maintenance + sum(costs[key] for key in enumerate(response.moves)) > point.cost + 1e-7 * abs(
            point.cost
        ):
            self._master.add_plan(response.moves)
        return point.maintenance + response.cost

    def complete(self) -> None:
        """Give the master the hull near no outage and near each single one. With few jobs that is most of it."""
        wanted = {key: hints for key, hints in self._everywhere().items() if key not in self._completed}
        self._completed.update(wanted)
        rank = self._possible.cumsum(axis=0) * self._possible
        for job in range(rank.max() + 1):
            out = np.where((rank == job) & self._possible, 1.0, 0.1 * self._possible)
            for key, cut in self._cuts(wanted, out, hull=True).items():
                self._master.add_cut(key, cut, lasting=True)

    def survey_lines(self, out: Floats) -> None:
        """Dispatch each line's outage in every period. Slopes say little of it, since it moves flows all at once."""
        lines = self._workers.system.line_jobs
        for job in np.flatnonzero(lines):
            alone = np.where(lines[:, None], 0.0, out)
            alone[job] = self._possible[job]
            self._cuts(self._everywhere(), alone)

    def appraise(self, out: Floats) -> tuple[float, Floats]:
        """What the moves in play cost a whole schedule, and cuts (constant then jobs, period, cut) for those near it.

        With each move charged the price of the budget that it uses, the periods' costs simply add up.
        """
        costs = _costs(self._cuts(self._everywhere(), out), out)
        prices = self._adversary.move_prices(costs)
        by_period: list[list[Floats]] = [[] for _ in out.T]
        for period, move in costs:
            if move in prices:
                by_period[period].append(self._cells[period, move].cuts - prices[move] * np.eye(1, len(out) + 1))
        stacks = [np.vstack(cuts) for cuts in by_period]
        table = np.zeros((len(out) + 1, len(stacks), max(map(len, stacks))), np.float64)
        table[0] = -np.inf
        for period, stack in enumerate(stacks):
            table[:, period, : len(stack)] = stack.T
        return self._adversary.rearrange(costs).cost, table

    def _stakes(self, out: Floats) -> Floats:
        """Which jobs the hull should enumerate where it cannot take them all, measured once."""
        if self._measured is None:
            stakes = np.ones(len(out))
            if self._possible.sum(axis=0).max() > ENUMERATED:
                busiest = [(job, period, out[:, period]) for job, period in enumerate(out.argmax(axis=1).tolist())]
                for (job, _, _), understated in self._workers.map(stake, busiest):
                    stakes[job] += max(understated, 0.0) * out[job].sum()
                # Only the hull can price a line that is partly out.
                stakes[self._workers.system.line_jobs] = 10 * stakes.max()
            self._measured = stakes
        return self._measured

    def _everywhere(self) -> dict[Key, tuple[Situation, ...]]:
        wanted = {}
        for move in dict.fromkeys(move for _, move in self._master.live_cells):
            hints = tuple(self._hints[move][failed] for failed, _ in self._wins[move].most_common(HINTS))
            hints = hints or (next(cell for key, cell in self._cells.items() if key[1] == move).situations[-1],)
            wanted.update({(period, move): hints for period in range(self._possible.shape[1])})
        return wanted

    def _cuts(
        self, wanted: Mapping[Key, Iterable[Situation]], out: Floats, hull: bool = False, insist: bool = False
    ) -> dict[Key, Floats]:
        requests = []
        for key, hints in wanted.items():
            if key not in self._cells:
                self._cells[key] = Cell(*key, self._possible[:, key[0]], np.empty((0, len(out) + 1)))
            request = Request(
                self._cells[key], out[:, key[0]], self._stakes(out) if hull else None, tuple(hints), insist
            )
            if request.fingerprint != request.cell.asked:
                requests.append(request)
        for _, cell in self._workers.map(tighten, requests):
            self._cells[cell.period, cell.move] = cell
        return {key: self._cells[key].best_cut(out[:, key[0]]) for key in wanted}


def _costs(cuts: Mapping[Key, Floats], out: Floats) -> dict[Key, float]:
    return {key: float(cut[0] + cut[1:] @ out[:, key[0]]) for key, cut in cuts.items()}
