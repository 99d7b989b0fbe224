"""The arguments that `solve`, `evaluate` and `sweep` share, checked, and the clock and workers of one run."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import xarray as xr
from threadpoolctl import threadpool_limits

from pgm.errors import InputError
from pgm.model import Rule
from pgm.solver.backends import check_backend
from pgm.solver.control import Control, Iteration
from pgm.solver.options import SolverOptions
from pgm.solver.problem import Problem
from pgm.solver.workers import Workers

DEFAULT_GAP = 1e-4
Progress = Callable[[Iteration], None]


@dataclass(frozen=True)
class Run:
    gap: float | None = None
    abs_gap: float | None = None
    time_limit: float | None = None
    workers: int | None = None
    client: Any = None
    progress: Progress | None = None
    stop: threading.Event | None = None
    solver: str | SolverOptions = "highs"
    """The tests give whole options here. Only a name is part of the public interface."""

    def __post_init__(self) -> None:
        if self.gap is not None and not 0 <= self.gap < 1:
            raise InputError(f"gap: {self.gap!r} is not a fraction from 0 up to 1")
        if self.abs_gap is not None and not 0 <= self.abs_gap < math.inf:
            raise InputError(f"abs_gap: {self.abs_gap!r} is not an amount of money, 0 or more")
        if self.time_limit is not None and not self.time_limit >= 0:
            raise InputError(f"time_limit: {self.time_limit!r} is not a number of seconds, 0 or more")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers: {self.workers!r} is less than 1")
        check_backend(self.options.solver)

    @property
    def options(self) -> SolverOptions:
        return self.solver if isinstance(self.solver, SolverOptions) else SolverOptions(self.solver)

    @property
    def relative_gap(self) -> float:
        """A gap in money takes the place of the default one, which might otherwise end the run first."""
        return self.gap if self.gap is not None else DEFAULT_GAP if self.abs_gap is None else 0.0

    @contextmanager
    def started(self, data: xr.Dataset, extra: Rule | None = None) -> Iterator[tuple[Problem, Control, Workers]]:
        stop, abs_gap = self.stop or threading.Event(), self.abs_gap or 0.0
        control = Control(self.relative_gap, self.time_limit, stop, self.progress, abs_gap, options=self.options)
        problem = Problem.of(data, extra)
        control.money = problem.units.money
        # The matrices are small, so a second BLAS thread would only spin on a worker's core.
        with (
            threadpool_limits(1, "blas"),
            Workers(problem.system, problem.objective, control, self.workers, self.client) as workers,
        ):
            yield problem, control, workers
