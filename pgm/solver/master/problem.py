"""The master problem: the first stage, a cost variable for each subproblem, and the adversary's patterns.

A *pattern* says how many periods take each allocation, but not which. The adversary's best assignment of those to
the periods is a transportation problem, so its dual, a few rows a period, covers every order of the pattern at once.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.backends import Search, solve
from pgm.solver.control import Control
from pgm.solver.cut import Cut, weighted_sum
from pgm.solver.lp import LinearProgramme
from pgm.solver.master.first_stage import FirstStage
from pgm.solver.master.levels import LevelSpace
from pgm.solver.master.rows import Row, Rows
from pgm.solver.realisation import Allocation, Subproblem

# Money is counted in a unit that makes a period cost about this, where the solvers' tolerances suit it.
TYPICAL_COST = 100.0


@dataclass
class Pattern:
    allocations: list[Allocation]
    """One of its orders."""
    first_column: int
    """It has a column that prices each period, from this one on."""
    columns: dict[Allocation, int]
    """And a column that prices each allocation."""
    lasting: bool
    idle: int = 0


@dataclass(frozen=True)
class Point:
    """A solution of the master's relaxation."""

    cost: float
    first_stage_cost: float
    start: Floats
    states: Floats
    """Each period's state is a column."""
    levels: Floats
    """The values of the columns of the `LevelSpace`."""
    estimates: dict[Subproblem, float]
    """The value of each cost variable."""
    binding: frozenset[Subproblem]
    """The subproblems whose cuts `cost` rests on."""
    policies: list[tuple[Floats, bool]]
    """For each: the value of each period's cost variable, and whether `cost` rests on it."""


class Support(NamedTuple):
    """The cuts and patterns that some solutions of the master rested on."""

    rows: list[Row]
    patterns: list[list[Allocation]]


class Master:
    def __init__(self, first_stage: FirstStage, levels: LevelSpace, control: Control, typical_cost: float) -> None:
        self._first_stage, self._control, self._options = first_stage, control, control.options.master
        self._periods, self._open = first_stage.out.shape[1], first_stage.open_starts
        durations = first_stage.durations[self._open.nonzero()[0]]
        is_short = len(durations) and durations.mean() <= self._options.longest_outages
        self._form = first_stage.on_starts if is_short else first_stage.with_outages
        self._starts = self._form.start[self._open]
        self._unit = typical_cost / TYPICAL_COST
        rules, self._levels = self._form.programme, levels
        self._lp = LinearProgramme(rules.with_cost(rules.cost / self._unit).beside(levels.programme))
        self._level_columns = len(rules.cost) + np.arange(len(levels.unit))
        self._level_rows = np.arange(len(rules.row_lower), self._lp.rows)
        self._terms = [self._terms_of(period) for period in range(self._periods)]
        self._rows = Rows(self._lp)
        self._worst = self._new_columns(1, cost=1.0)
        self._estimates: dict[Subproblem, int] = {}
        self._patterns: dict[frozenset[tuple[Allocation, int]], Pattern] = {}
        self._policies: list[int] = []
        """The first column of each, which is the slack of its row. A cost variable for each period follows."""
        self._local: list[int] = []
        """The numbers of those that hold only for some schedules."""
        self._excludes, self._allowed = False, self._open
        self.latest: Point | None = None
        """The latest solution of `solve`."""

    @property
    def subproblems(self) -> list[Subproblem]:
        """Those that the adversary can take in some pattern."""
        live = {Allocation(), *(allocation for pattern in self._patterns.values() for allocation in pattern.columns)}
        return [subproblem for subproblem in self._estimates if subproblem.allocation in live]

    def add_cut(self, subproblem: Subproblem, cut: Cut, lasting: bool = False) -> None:
        """Unless it is `lasting`, the cut is dropped once it has long been slack."""
        if subproblem not in self._estimates:
            self._estimates[subproblem], lasting = self._new_columns(1), True
            for pattern in self._patterns.values():
                self._offer(pattern, subproblem)
        self._bound(self._estimates[subproblem], subproblem.period, cut, lasting)

    def add_policy(self, least: list[Subproblem], constant: float, is_local: bool) -> int:
        """Let the adversary play a policy, under which the periods cost no less than these. Returns its number.

        A local one counts only in a solve that names it.
        """
        self._policies.append(first := self._new_columns(self._periods + 1))
        costs = range(first + 1, first + 1 + self._periods)
        self._rows.add(constant / self._unit, [self._worst, first, *costs], [1, 1, *[-1] * self._periods], first)
        self._lp.set_bounds(np.array([first]), np.zeros(1), np.array([np.inf if is_local else 0.0]))
        self._local += [len(self._policies) - 1] * is_local
        for own in least:
            self._rows.add(0.0, [costs[own.period], self._estimates[own]], [1, -1])
        return len(self._policies) - 1

    def add_policy_cut(self, policy: int, period: int, cut: Cut) -> None:
        self._bound(self._policies[policy] + 1 + period, period, cut, lasting=False)

    def add_pattern(self, allocations: list[Allocation], lasting: bool = False) -> None:
        """Let the adversary give these allocations to the periods in any order. Each needs a cut where it stands."""
        counts = Counter(allocations)
        if (key := frozenset(counts.items())) in self._patterns:
            self._patterns[key].lasting |= lasting
            return
        first = self._new_columns(self._periods + len(counts))
        columns = {own: first + self._periods + i for i, (own, _) in enumerate(counts.most_common())}
        # The prices can all shift together, so the commonest allocation's is pinned.
        self._lp.set_bounds(np.array([first + self._periods]), np.zeros(1), np.zeros(1))
        pattern = self._patterns[key] = Pattern(allocations, first, columns, lasting)
        priced = [self._worst, *range(first, first + self._periods), *columns.values()]
        self._rows.add(0.0, priced, [1, *[-1] * self._periods, *(-counts[own] for own in columns)], first)
        for subproblem in self._estimates:
            self._offer(pattern, subproblem)

    def exclude(self, starts: Flags) -> None:
        """Rule out one schedule by a no-good cut. The bound then speaks only of the others."""
        self._excludes = True
        self._rows.add(1.0 - starts.sum(), self._starts, 1.0 - 2.0 * starts[self._open])

    def solve(self, allowed: Flags | None = None, policy: int | None = None) -> Point | None:
        """Solve with fractional starts, and drop what has long been slack. None if there is no solution.

        Given the (job, period) starts that are `allowed`, or a local `policy`, the point's cost is a bound only on
        the schedules that those are for.
        """
        self._allow(self._open if allowed is None else allowed, policy)
        if point := self._relax():
            self.latest = point
            self._drop_idle()
        return point

    def mean_cuts(self) -> dict[Subproblem, tuple[float, Cut]]:
        """After `solve`: each binding subproblem's weight, and the mean of its cuts, weighted by their duals."""
        found = {}
        for subproblem, terms in self.binding_cuts().items():
            if weight := sum(dual for dual, _ in terms):
                found[subproblem] = weight, weighted_sum([(dual / weight, cut) for dual, cut in terms])
        return found

    def binding_cuts(self) -> dict[Subproblem, list[tuple[float, Cut]]]:
        """After `solve`: each with its dual."""
        return {subproblem: self._rows.binding_cuts(column) for subproblem, column in self._estimates.items()}

    def binding_patterns(self) -> list[list[Allocation]]:
        binding = self._rows.binding_owners()
        return [pattern.allocations for pattern in self._patterns.values() if pattern.first_column in binding]

    def support(self) -> Support:
        """Of the latest few solves, for `restore` to bring back once solves of other schedules have dropped it."""
        solves = self._options.recalled
        patterns = [own.allocations for own in self._patterns.values() if own.idle < solves]
        return Support(self._rows.recent(solves), patterns)

    def restore(self, support: Support) -> None:
        self._rows.restore(support.rows)
        for allocations in support.patterns:
            self.add_pattern(allocations)

    def level_duals(self) -> Floats:
        """After `solve`: of the rows of the `LevelSpace`, in money."""
        return self._rows.duals[self._level_rows] * self._unit

    def hold(self, out: Floats) -> None:
        """Fix the (job, period) outages."""
        self._lp.set_bounds(self._first_stage.out.ravel(), out.ravel(), out.ravel())

    def confine(self, centre: Floats, radius: float) -> None:
        """Keep the levels and their changes within this share of their ranges from `centre`. At 1 they are free."""
        own, steps = self._levels.programme, self._levels.steps
        rows, share = slice(len(steps)), radius if radius < 1 else np.inf
        self._lp.set_bounds(
            self._level_columns, *_around(centre, own.lower, own.upper, radius * (own.upper - own.lower))
        )
        room = np.where(steps > 0, steps, tolerances.LP) * share
        around = _around((own.matrix @ centre)[rows], own.row_lower[rows], own.row_upper[rows], room)
        self._lp.set_row_bounds(self._level_rows[rows], *around)

    def dive(self, point: Point) -> Floats:
        """Starts that are whole, or as nearly as fixing the surest of them in turn can make them."""
        basis, start, fixed = self._lp.basis(), point.start, np.zeros_like(self._open)
        lower, upper = self._start_bounds
        while (fractional := (start > 0) & (start < 1)).any():
            count = 1 + fractional.any(axis=1).sum() // self._options.dive_divisor
            surest = np.argsort(-(start * fractional), axis=None)[:count]
            fixed.flat[[surest[0], *surest[(start * fractional).flat[surest] > 0.5]]] = True
            self._lp.set_bounds(self._starts, np.maximum(lower, fixed[self._open]), upper)
            if (deeper := self._relax()) is None:
                break
            start = deeper.start
        self._lp.set_bounds(self._starts, lower, upper)
        self._lp.set_basis(basis)
        return start

    def branch(self, incumbent: Flags, cost: float, tolerance: float) -> tuple[list[Flags], float]:
        """Look for whole starts that beat `cost` by `tolerance`. Returns those met, the best first, and a bound."""
        self._allow(self._open)
        point, cutoff = self._relax(), cost - tolerance
        if point and point.cost >= cutoff:
            return [], point.cost
        programme = self._lp.programme()
        programme.integer[: len(self._form.programme.integer)] = self._form.programme.integer
        gap = tolerance / self._unit
        if point and cutoff - point.cost < self._options.narrow * tolerance:
            # The cutoff is a row, because HiGHS prunes nothing on its `objective_bound`.
            programme = programme.with_rows(-np.inf, programme.cost[None], cutoff / self._unit)
            search, most = Search(absolute_gap=gap / 100, emphasis="refute"), cutoff
        else:
            start = self._starts, incumbent[self._open].astype(np.float64)
            search, most = Search(absolute_gap=gap, emphasis="improve", start=start), np.inf
        answer = solve(programme, self._control, search)
        if answer.infeasible and most == np.inf and not self._excludes:
            return [], -np.inf  # The incumbent is feasible, so this is only a numerical failure.
        schedules = [values[self._form.start] > 0.5 for values in answer.solutions]
        return list({starts.tobytes(): starts for starts in schedules}.values()), min(answer.bound * self._unit, most)

    @property
    def _start_bounds(self) -> tuple[Floats, Floats]:
        programme = self._form.programme
        return programme.lower[self._starts], programme.upper[self._starts] * self._allowed[self._open]

    def _allow(self, allowed: Flags, policy: int | None = None) -> None:
        if self._local:
            slacks = np.array([0.0 if own == policy else np.inf for own in self._local])
            self._lp.set_bounds(np.array(self._policies)[self._local], np.zeros(len(slacks)), slacks)
        if allowed is not self._allowed:
            self._allowed = allowed
            self._lp.set_bounds(self._starts, *self._start_bounds)

    def _bound(self, estimate: int, period: int, cut: Cut, lasting: bool) -> None:
        parts, columns, units = self._terms[period]
        used = cut.slopes[parts] != 0
        columns, values = columns[used], (-cut.slopes[parts] * units / self._unit)[used]
        if self._levels.stocks:  # Parts of the state may then share a column, such as the one that is always 0.
            columns, position = np.unique(columns, return_inverse=True)
            values = np.bincount(position, values, len(columns))
        self._rows.add(
            cut.constant / self._unit, np.append(estimate, columns), np.append(1.0, values), estimate, lasting, cut
        )

    def _relax(self) -> Point | None:
        self._control.check()
        self._rows.flush()
        status = self._lp.solve(self._control)
        if status == "unsolved" and not self._control.halted:
            status = self._lp.solve_afresh(self._control)
        self._control.check()
        if status != "optimal":
            return None
        values, self._rows.duals = self._lp.solution()
        form, binding = self._form, self._rows.binding_owners()
        levels = values[self._level_columns]
        own = values[: len(form.programme.cost)]
        first_stage_cost, out = float(form.programme.cost @ own), (form.out @ own).reshape(self._periods, -1).T
        estimates = (values[list(self._estimates.values())] * self._unit).tolist()
        return Point(
            cost=first_stage_cost + values[self._worst] * self._unit,
            first_stage_cost=first_stage_cost,
            start=_without_noise(values[form.start]),
            states=np.vstack([_without_noise(out), self._levels.levels(levels)]),
            levels=levels,
            estimates=dict(zip(self._estimates, estimates, strict=True)),
            binding=frozenset(subproblem for subproblem, column in self._estimates.items() if column in binding),
            policies=[(values[own + 1 :][: self._periods] * self._unit, own in binding) for own in self._policies],
        )

    def _terms_of(self, period: int) -> tuple[Ints, Ints, Floats]:
        """A period's state as sums of columns: for each term, its part of the state, its column and its factor."""
        jobs, levels = len(self._open), self._levels.columns[:, period]
        out = self._form.out[period * jobs : (period + 1) * jobs].tocoo()
        parts, columns = (
            np.append(out.row, jobs + np.arange(len(levels))),
            np.append(out.col, self._level_columns[levels]),
        )
        return parts, columns, np.append(out.data, self._levels.unit[levels])

    def _drop_idle(self) -> None:
        binding, dropped = self._rows.binding_owners(), []
        for key, pattern in list(self._patterns.items()):
            pattern.idle = 0 if pattern.first_column in binding else pattern.idle + 1
            if pattern.idle > self._options.patience and not pattern.lasting:
                dropped.append(self._patterns.pop(key).first_column)
        self._rows.drop_idle(dropped, self._options)

    def _offer(self, pattern: Pattern, subproblem: Subproblem) -> None:
        """The row of the transportation problem's dual that lets this period take this allocation."""
        period, allocation = subproblem
        if allocation in pattern.columns:
            columns = [pattern.first_column + period, pattern.columns[allocation], self._estimates[subproblem]]
            self._rows.add(0.0, columns, [1, 1, -1], pattern.first_column)

    def _new_columns(self, count: int, cost: float = 0.0) -> int:
        """Add free columns, and return the position of the first."""
        return int(self._lp.add_columns(np.full(count, -np.inf), np.full(count, np.inf), np.full(count, cost))[0])


def _around(centre: Floats, lower: Floats, upper: Floats, room: Floats) -> tuple[Floats, Floats]:
    centre = np.clip(centre, lower, upper)
    return np.maximum(lower, centre - room), np.minimum(upper, centre + room)


def _without_noise(values: Floats) -> Floats:
    """So that a period that has not changed is recognised."""
    whole = np.abs(values - values.round()) < tolerances.WHOLE
    return np.where(whole, values.round(), values.round(9)) + 0.0
