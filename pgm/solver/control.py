"""When a solve must stop, and what it tells the caller on the way."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

from pgm.solver.options import SolverOptions
from pgm.solver.tolerances import FINEST_GAP, NEGLIGIBLE_MONEY

POLL = 0.05
"""Seconds between two looks at the clock while a solver runs."""

Result = TypeVar("Result")
Status = Literal["optimal", "time_limit", "interrupted", "stalled"]
Outages = tuple[tuple[str, int, int], ...]
"""A schedule as (unit, start, end)."""


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    """(upper - lower) / |upper|, or None while either side is unproved. Against a total of 0 it is the difference."""
    if lower is None or upper is None or not math.isfinite(upper - lower):
        return None
    return max(upper - lower, 0.0) / (abs(upper) or 1.0)


@dataclass(frozen=True)
class Iteration:
    """One row of progress. Both bounds are proved, or None."""

    number: int
    seconds: float
    lower_bound: float | None
    upper_bound: float | None
    step: str
    schedule: Outages | None = None
    """The best schedule so far."""

    @property
    def gap(self) -> float | None:
        return relative_gap(self.lower_bound, self.upper_bound)


class Halt(Exception):
    """Unwinds a method to its top, which then returns the best schedule so far."""


@dataclass
class Control:
    """The tolerances, the clock, the options and the progress record of one solve.

    Its methods take costs in the solver's own unit of money. The history and `abs_gap` are in the user's.
    """

    gap: float = 1e-4
    time_limit: float | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Callable[[Iteration], None] | None = None
    abs_gap: float = 0.0
    money: float = 1.0
    """The solver's unit of money, in the user's."""
    options: SolverOptions = field(default_factory=SolverOptions)
    history: list[Iteration] = field(default_factory=list)
    began: float = field(default_factory=time.monotonic)
    deadline: float = math.inf
    """The seconds at which the search must end, if that is before the time limit."""
    cut_short: bool = False
    """The search was ended early to leave time for a proof."""

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def remaining(self) -> float:
        return min(math.inf if self.time_limit is None else self.time_limit, self.deadline) - self.seconds

    @property
    def halted(self) -> bool:
        return self.stop.is_set() or self.remaining <= 0

    def check(self) -> None:
        if self.halted:
            raise Halt

    def aside(self, seconds: float | None = None) -> "Control":
        """For a solve within this one, with a record of its own. It has `seconds`, or else the time that is left."""
        left = None if self.time_limit is None else self.remaining
        limit = left if seconds is None else seconds
        return replace(self, time_limit=limit, progress=None, history=[], began=time.monotonic(), deadline=math.inf)

    @contextmanager
    def holding_back(self, share: float) -> Iterator[None]:
        """Within the block, this share of the time limit is kept for what comes after it."""
        limit = self.time_limit
        self.time_limit = None if limit is None else limit * (1 - share)
        try:
            yield
        finally:
            self.time_limit = limit

    @contextmanager
    def after_halt(self, seconds: float) -> Iterator[None]:
        """The block may run for this long whatever has halted the solve. Another Ctrl-C ends it."""
        stop, limit, self.stop, self.time_limit = self.stop, self.time_limit, threading.Event(), self.seconds + seconds
        try:
            with self.until_halted():
                yield
        finally:
            self.stop, self.time_limit = stop, limit

    @contextmanager
    def until_halted(self) -> Iterator[None]:
        """Leave the block quietly at the time limit, on `stop` or on Ctrl-C."""
        try:
            yield
        except KeyboardInterrupt:
            self.stop.set()
        except Halt:
            pass

    def supervise(self, solve: Callable[[], Result], interrupt: Callable[[], object]) -> Result:
        """Run a solver that releases the GIL on another thread, and interrupt it once this solve halts.

        On this thread, a Ctrl-C would either wait for the solver or be swallowed by one of its callbacks.
        """
        done: Future[Result] = Future()

        def work() -> None:
            try:
                done.set_result(solve())
            except BaseException as error:
                done.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        while not done.done():
            try:
                if not wait([done], POLL).done and self.halted:
                    interrupt()
            except KeyboardInterrupt:
                self.stop.set()
        return done.result()

    def allowed(self, cost: float) -> float:
        """The gap in money, at a total of about `cost`."""
        relative = max(self.gap, FINEST_GAP) * abs(cost) / (1 + self.gap * (cost < 0))
        return max(relative, self.abs_gap / self.money, NEGLIGIBLE_MONEY)

    def closed(self, lower: float, upper: float) -> bool:
        """Whether the bounds are within either tolerance, or differ by no more than rounding."""
        enough = max(max(self.gap, FINEST_GAP) * abs(upper), self.abs_gap / self.money, NEGLIGIBLE_MONEY)
        return math.isfinite(upper) and upper - lower <= enough

    def status(self, lower: float, upper: float) -> Status:
        if self.closed(lower, upper):
            return "optimal"
        if self.stop.is_set():
            return "interrupted"
        return "time_limit" if self.remaining <= 0 or self.cut_short else "stalled"

    def record(self, step: str, lower: float, upper: float, schedule: Outages | None = None) -> None:
        proved = [float(bound * self.money) if math.isfinite(bound) else None for bound in (lower, upper)]
        row = Iteration(len(self.history) + 1, self.seconds, proved[0], proved[1], step, schedule)
        self.history.append(row)
        if self.progress:
            self.progress(row)
