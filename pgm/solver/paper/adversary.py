"""The sub-problem, (34)-(36): the worst realisation for a schedule.

Only the budgets (51) and (52) join the periods. So the dual MILP is solved a period at a time, for each share of the
budgets that could matter, and a dynamic programme picks the shares.
"""

import math
from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats
from pgm.errors import PgmError
from pgm.solver.backends import Search, solve
from pgm.solver.budget import worst_path
from pgm.solver.control import Control
from pgm.solver.paper.compact import Happened, Period
from pgm.solver.paper.dual import dual_milp, within
from pgm.solver.tolerances import FINEST_GAP


class Worst(NamedTuple):
    happened: list[Happened]
    """The events of each period."""
    cost: float
    bound: float
    """Proved: no realisation costs more."""


class Adversary:
    def __init__(self, periods: list[Period], deviations: int, outages_per_period: int, outages: int) -> None:
        self.periods, self.budgets = periods, (deviations, outages)
        self.per_period = (deviations, min(outages_per_period, outages))
        self.tables: dict[tuple[int, bytes], _Table] = {}

    def worst(self, schedule: Floats, control: Control) -> Worst:
        """Solve only the entries on the dearest path of upper bounds, until that path has none left to solve."""
        tables = [self._table(number, schedule, control) for number in range(len(self.periods))]
        while True:
            bound, path = worst_path(
                [table.bound for table in tables], self.budgets, control.options.adversary.exact_elements
            )
            entries = [(table, table.clip(entry)) for table, entry in zip(tables, path, strict=True)]
            unsolved = [(table, entry) for table, entry in entries if entry not in table.solved]
            if not unsolved:
                found = [table.solved[entry] for table, entry in entries]
                return Worst([happened for _, happened in found], sum(cost for cost, _ in found), bound)
            for table, entry in unsolved:
                table.solve(entry, control)

    def _table(self, number: int, schedule: Floats, control: Control) -> "_Table":
        period = self.periods[number]
        key = number, (period.coupling @ schedule).tobytes()
        if key not in self.tables:
            self.tables[key] = _Table(period, schedule, self.per_period, control)
        return self.tables[key]


class _Table:
    """One period under one availability: its worst cost with at most e deviations and l outages, by [e, l]."""

    def __init__(self, period: Period, schedule: Floats, most: tuple[int, int], control: Control) -> None:
        self.period, self.schedule = period, schedule
        self.milp = dual_milp(period, schedule)
        self.is_outage = period.events["is_outage"].to_numpy(bool)
        last = min(most[0], int((~self.is_outage).sum())), min(most[1], int(self.is_outage.sum()))
        self.bound = np.full((last[0] + 1, last[1] + 1), math.inf)
        self.solved: dict[tuple[int, int], tuple[float, Happened]] = {}
        self.solve(last, control)

    def clip(self, entry: tuple[int, int]) -> tuple[int, int]:
        return min(entry[0], self.bound.shape[0] - 1), min(entry[1], self.bound.shape[1] - 1)

    def solve(self, entry: tuple[int, int], control: Control) -> None:
        cost, happened, bound = self._search(entry, control)
        # The bound holds for every smaller budget, and the answer for every budget down to the one that it uses.
        covered = self.bound[: entry[0] + 1, : entry[1] + 1]
        np.minimum(covered, bound, out=covered)
        outages = int(self.is_outage[list(happened)].sum())
        for deviations in range(len(happened) - outages, entry[0] + 1):
            for failures in range(outages, entry[1] + 1):
                self.solved.setdefault((deviations, failures), (cost, happened))

    def _search(self, entry: tuple[int, int], control: Control) -> tuple[float, Happened, float]:
        """A binary that is whole only within tolerance, times a big-M, can overstate a cost.

        So each answer is dispatched exactly. If the MILP's bound is higher, it is solved again without that answer.
        """
        best: tuple[float, Happened] = (-math.inf, ())
        if entry == (0, 0):
            cost = self._dispatch((), control)
            return cost, (), cost
        milp, events = within(self.milp, *entry), np.arange(len(self.is_outage))
        cut_off: set[Happened] = set()
        while True:
            answer = solve(milp, control, Search(relative_gap=FINEST_GAP, emphasis="small"))
            control.check()
            if answer.infeasible and best[0] > -math.inf:
                return *best, best[0]
            if answer.values is None:
                raise unsolvable("sub-problem")
            chosen = answer.values[events] > 0.5
            happened = tuple(events[chosen].tolist())
            best = max(best, (self._dispatch(happened, control), happened))
            bound = max(-answer.bound * self.period.hours, best[0])
            if bound - best[0] <= max(control.gap / 100, FINEST_GAP) * max(abs(best[0]), 1) or happened in cut_off:
                return *best, bound
            cut_off.add(happened)
            milp = milp.without(events, chosen)

    def _dispatch(self, happened: Happened, control: Control) -> float:
        dispatch, coupling = self.period.realised(happened)
        answer = solve(dispatch.moved(-(coupling @ self.schedule)), control)
        control.check()
        if not math.isfinite(answer.bound):
            raise unsolvable("sub-problem")
        return answer.objective * self.period.hours


def unsolvable(problem: str) -> PgmError:
    return PgmError(f"The paper's {problem} could not be solved on these data. Try the decomposed method.")
