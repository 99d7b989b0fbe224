"""The LPs and the dispatches that have been worked out for one system."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.options import DispatchOptions
from pgm.solver.recent import recent
from pgm.solver.subproblem.detours import Detours
from pgm.solver.subproblem.dispatch import Dispatch, DispatchLp
from pgm.solver.subproblem.pockets import Pocket, Pockets, find_pockets
from pgm.solver.subproblem.system import Matrices, System
from pgm.solver.subproblem.topology import Limits, Topology

Lp = TypeVar("Lp", bound=DispatchLp)
Prepared = TypeVar("Prepared")
# What an LP and a dispatch take up whatever their size, in buses and in numbers.
LP_OVERHEAD = DISPATCH_OVERHEAD = 200
FEWEST_TOPOLOGIES = 4


class Dispatcher:
    """It drops what it has gone longest without using. One thread uses it."""

    def __init__(self, system: System, options: DispatchOptions, by_period: bool = False) -> None:
        self.system, self.options = system, options
        # One period's basis is a poor start for another's when the blocks are many.
        self.by_period = by_period or max(len(period.hours) for period in system.periods[0]) > options.shared_blocks
        self._built: dict[tuple[int, ...], tuple[Topology, dict[tuple[object, ...], DispatchLp]]] = {}
        self._latest: dict[int | None, tuple[Limits, Floats]] = {}
        """The limits of each period's latest dispatch, with their prices. At None, those of the latest of all."""
        self._around: dict[object, tuple[Detours, Pockets]] = {}
        self._prepared: dict[object, Any] = {}
        self._solved: OrderedDict[object, Dispatch] = OrderedDict()
        self._until_compiled, self.compiled = options.compile_after, False
        """It has done enough work to be worth loading the compiled code."""

    @cached_property
    def nearby(self) -> "Dispatcher":
        """It has an LP for each period, which is quicker where a period is solved often with small changes."""
        if self.by_period:
            return self
        return Dispatcher(self.system, replace(self.options, compile_after=self._until_compiled), by_period=True)

    def prepared(self, key: object, make: Callable[[], Prepared]) -> Prepared:
        """For a few arrays of the size of a dispatch. Rounds pass over all keys in turn, so the first ones stay."""
        if (found := self._prepared.get(key)) is None:
            found, size = make(), 4 * self.system.periods[0][0].high.size + DISPATCH_OVERHEAD
            if len(self._prepared) * size < self.options.cached_numbers:
                self._prepared[key] = found
        return cast(Prepared, found)

    def recall(self, key: object, solve: Callable[[], Dispatch]) -> Dispatch:
        if (dispatch := self._solved.get(key)) is None:
            dispatch = self._solved[key] = solve()
            size = 2 * (dispatch.flow.size + dispatch.slack.size) + dispatch.output.size + DISPATCH_OVERHEAD
            if len(self._solved) * size > self.options.cached_numbers:
                self._solved.popitem(last=False)
        return dispatch

    def lp(self, open_lines: tuple[int, ...], matrices: Matrices, role: object, period: int, kind: type[Lp]) -> Lp:
        """Each `role` has an LP of its own, so that it starts from a basis near its next answer."""
        grid = self.system.branches
        self._count(matrices)
        most = max(self.options.cached_buses // max(grid.buses, LP_OVERHEAD), FEWEST_TOPOLOGIES)
        topology, lps = recent(self._built, open_lines, lambda: (self._topology(open_lines), {}), most)
        known = lps.get(key := (period if self.by_period else None, role, matrices))
        if known is None or (kind is DispatchLp and known.is_cluttered):
            lps[key] = kind(self.system, topology, matrices, self.options, self.compiled)
            if latest := known.latest if known else self._latest.get(period, self._latest.get(None)):
                lps[key].expect(*latest)
        return cast(Lp, lps[key])

    def note(self, period: int, dispatch: Dispatch) -> None:
        """The limits that bind in one topology mostly bind in the next, and in other periods."""
        self._latest[period] = self._latest[None] = dispatch.limits, dispatch.limit_price

    def around(self, possible: Flags, contingency: int) -> tuple[Detours, Pockets]:
        """What the cuts need to know of the lines of these jobs."""
        system, grid, jobs = self.system, self.system.branches, self.system.jobs
        lines, failed = np.unique(jobs.line[possible & (jobs.derate == 1)]), system.contingencies[contingency].lines

        def made() -> tuple[Detours, Pockets]:
            detours = Detours(grid, np.isin(grid.line, lines), np.isin(grid.line, failed))
            return detours, Pockets.among(self._pockets, system, np.setdiff1d(lines, failed))

        most = max(self.options.cached_numbers // (10 * len(grid.line) or 1), FEWEST_TOPOLOGIES)
        return recent(self._around, (lines.tobytes(), failed), made, most)

    def forget(self, period: int) -> None:
        """Free the LPs that are this period's alone."""
        for _, lps in self._built.values():
            for key in [key for key in lps if key[0] == period]:
                del lps[key]

    def _topology(self, open_lines: tuple[int, ...]) -> Topology:
        return Topology(self.system.branches, self.options, open_lines, self.intact) if open_lines else self.intact

    def _count(self, matrices: Matrices) -> None:
        """Work is counted and not timed, so that a solve is repeatable."""
        grid, options, blocks = self.system.branches, self.options, len(matrices.injections)
        if not self.compiled and blocks * (1 + len(self.system.stocks)) <= options.dense_rows:
            self._until_compiled -= grid.buses**0.5
            self.compiled = self._until_compiled < 0
            if self.compiled:
                for _, lps in self._built.values():
                    lps.clear()
                if grid.buses > options.dense_buses:
                    self.intact.factors.compile()

    @cached_property
    def intact(self) -> Topology:
        return Topology(self.system.branches, self.options)

    @cached_property
    def whole_grid(self) -> Pockets:
        """As one pocket, which nothing feeds."""
        return Pockets.of([Pocket(-1, np.ones(self.system.branches.buses, bool), 0.0)], self.system)

    @cached_property
    def _pockets(self) -> list[Pocket]:
        return find_pockets(self.system)
