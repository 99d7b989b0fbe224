"""The adversary of a robust study: a table for each period, joined by the budgets."""

from collections.abc import Mapping

import numpy as np

from pgm.solver.adversary.inquiry import Claim, Inquiry, inquire
from pgm.solver.adversary.response import Move, Response, Situation
from pgm.solver.adversary.search import NOISE, Findings
from pgm.solver.arrays import Floats
from pgm.solver.budget import Budgets, budget_prices, ceilings, dearest_through, relaxation, worst_path
from pgm.solver.dispatch.case import Chosen
from pgm.solver.workers import Workers

# Cases whose findings stay in memory, for the next schedule with the same units out in that period.
KEPT = 40_000
# How many of a case's earlier worst deviations are tried again under a new schedule.
LEADS = 3


class Robust:
    opening = Move()

    def __init__(self, workers: Workers, deviations: int, outages: int) -> None:
        self._workers, system = workers, workers.system
        self._periods = len(system.periods[0])
        self._size = np.array([contingency.size for contingency in system.contingencies])
        self._most = min(deviations, len(system.deviations.bus))
        self._budgets = Budgets(
            min(deviations, self._most * self._periods), min(outages, self._size[-1] * self._periods)
        )
        self._known: dict[tuple[int, bytes], dict[int, Findings]] = {}
        self._dangerous = {0}
        self._leads: dict[tuple[int, int], tuple[Chosen, ...]] = {}
        self.moves = int((self._most + 1) * (self._size[-1] + 1))
        self.exhaustive = not self._most

    def respond(self, out: Floats) -> Response:
        # A fractional schedule only steers the master, so contingencies that have never mattered can wait.
        whole = bool(np.isin(out, (0, 1)).all())
        cases = self._cases(out)
        failures = range(len(self._size)) if whole else sorted(self._dangerous)
        first = tuple({min(1, self._most), self._most} - {0})
        self._ask(out, cases, {(t, c): first for c in failures for t in range(len(cases)) if c not in cases[t]})
        while True:
            lower, which = self._table(cases, "lower")
            cost, path = worst_path(lower, *self._budgets)
            close = self._close_cells(lower, path)
            wanted: dict[tuple[int, int], list[int]] = {}
            for t, e, outages in close:
                findings = cases[t][failed := int(which[t, e, outages])]
                if findings.untried(findings.worst(e)):
                    wanted.setdefault((t, failed), []).append(e)
            if not wanted:
                break
            self._ask(out, cases, {at: tuple(counts) for at, counts in wanted.items()})
        situations = {
            (t, Move(e, outages)): Situation(failed := int(which[t, e, outages]), cases[t][failed].worst(e))
            for t, e, outages in close
        }
        for t, cell in enumerate(path):
            failed, chosen = situations[t, Move(*cell)]
            if chosen and chosen not in self._leads.get((t, failed), ()):
                self._leads[t, failed] = (chosen, *self._leads.get((t, failed), ()))[:LEADS]
        self._dangerous |= {situation.failed for situation in situations.values()}
        return Response(cost, [Move(*cell) for cell in path], situations)

    def prove(self, out: Floats, limit: float, effort: int) -> tuple[Response, float]:
        response, cases = self.respond(out), self._cases(out)
        if response.cost <= limit and self._most:
            lower, upper = self._table(cases, "lower")[0], self._table(cases, "upper")[0]
            ceiling = ceilings(lower, self._budgets, response.cost, limit)
            room = np.arange(self._most + 1) * (limit - response.cost) / self._budgets.deviations
            if np.isfinite(upper).all():
                # A cell that lies on no path above the limit is proved well enough, whatever its ceiling.
                ceiling = np.where(dearest_through(upper, self._budgets) > limit, ceiling, np.maximum(upper, ceiling))
            ceiling += NOISE * np.abs(ceiling)
            proofs = {
                (t, failed): Claim(ceiling[t, :, size], room, effort)
                for failed, size in enumerate(self._size)
                for t in range(self._periods)
                if (cases[t][failed].upper > ceiling[t, :, size]).any()
            }
            self._ask(out, cases, proofs)
            response = self.respond(out)
        upper = self._table(cases, "upper")[0]
        return response, worst_path(upper, *self._budgets)[0] if np.isfinite(upper).all() else np.inf

    def rearrange(self, costs: Mapping[tuple[int, Move], float]) -> Response:
        table = _tabulate(costs)
        cost, path = worst_path(table, *self._budgets)
        close = [(t, Move(e, outages)) for t, e, outages in self._close_cells(table, path)]
        return Response(cost, [Move(*cell) for cell in path], {key: Situation() for key in close if key in costs})

    def move_prices(self, costs: Mapping[tuple[int, Move], float]) -> dict[Move, float]:
        prices = budget_prices(_tabulate(costs), self._budgets)
        return {move: float(prices @ move[:2]) for move in {move for _, move in costs}}

    def _cases(self, out: Floats) -> list[dict[int, Findings]]:
        """For each period, the findings by contingency."""
        keys = [(t, out[:, t].tobytes()) for t in range(self._periods)]
        cases = [self._known.pop(key, {}) for key in keys]
        for key in list(self._known)[: max(len(self._known) - KEPT // len(self._size), 0)]:
            del self._known[key]
        self._known.update(zip(keys, cases, strict=True))
        return cases

    def _ask(
        self, out: Floats, cases: list[dict[int, Findings]], work: Mapping[tuple[int, int], tuple[int, ...] | Claim]
    ) -> None:
        inquiries = [
            Inquiry(t, out[:, t], c, self._most, cases[t].get(c), what, self._leads.get((t, c), ()))
            for (t, c), what in work.items()
        ]
        for inquiry, findings in self._workers.map(inquire, inquiries):
            cases[inquiry.period][inquiry.failed] = findings

    def _table(self, cases: list[dict[int, Findings]], side: str) -> tuple[Floats, Floats]:
        """[period, e, l]: the largest bound over contingencies of l outages, and the contingency that has it."""
        table = np.full((self._periods, self._most + 1, self._size[-1] + 1), -np.inf)
        which = np.zeros(table.shape, int)
        for t, case in enumerate(cases):
            failures = np.array(sorted(case))
            bounds = np.array([getattr(case[failed], side) for failed in failures.tolist()])
            for outages in range(table.shape[2]):
                allowed = bounds[: np.searchsorted(self._size[failures], outages, "right")]
                table[t, :, outages], which[t, :, outages] = allowed.max(axis=0), failures[allowed.argmax(axis=0)]
        return table, which

    def _close_cells(self, lower: Floats, path: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
        """The path's cells, and for each of its moves the other periods that come closest to taking it."""
        cells = {(t, *cell) for t, cell in enumerate(path)} | {(t, 0, 0) for t in range(self._periods)}
        if moves := set(path) - {(0, 0)}:
            _, regret = relaxation(lower, self._budgets)
            for move in moves:
                rivals = np.argsort(regret[:, move[0], move[1]])[: int(1.3 * path.count(move)) + 2]
                cells.update((t, *move) for t in rivals.tolist())
        return sorted(cells)


def _tabulate(costs: Mapping[tuple[int, Move], float]) -> Floats:
    cells = np.array([(t, move.deviations, move.outages) for t, move in costs]).T
    table = np.full(cells.max(axis=1) + 1, np.nan)
    table[tuple(cells)] = list(costs.values())
    # A move that is not known is no dearer than doing nothing, so it is never taken.
    return np.where(np.isnan(table), table[:, :1, :1], table)
