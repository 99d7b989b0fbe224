"""When a solve must stop, and what it tells the caller on the way."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

Status = Literal["optimal", "time_limit", "interrupted", "stalled"]

# A smaller gap is lost in the tolerances of the LPs.
FINEST_GAP = 1e-9


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    """(upper - lower) / |upper|, or None while either side is unproved."""
    if lower is None or upper is None or not math.isfinite(upper - lower):
        return None
    # A total under one unit of money has no meaningful relative error.
    return max(upper - lower, 0.0) / max(abs(upper), 1.0)


@dataclass(frozen=True)
class Iteration:
    """One row of progress. Both bounds are proved, or None."""

    number: int
    seconds: float
    lower_bound: float | None
    upper_bound: float | None
    step: str
    schedule: tuple[tuple[str, int, int], ...] | None = None
    """The best schedule so far, as (unit, start, end)."""

    @property
    def gap(self) -> float | None:
        return relative_gap(self.lower_bound, self.upper_bound)


class Halt(Exception):
    """Unwinds a method to its top, which then returns the best schedule so far."""


@dataclass
class Control:
    """The tolerance, the clock and the progress record of one solve."""

    gap: float = 1e-4
    time_limit: float | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Callable[[Iteration], None] | None = None
    history: list[Iteration] = field(default_factory=list)
    began: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def remaining(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.seconds

    @property
    def halted(self) -> bool:
        return self.stop.is_set() or self.remaining <= 0

    def check(self) -> None:
        if self.halted:
            raise Halt

    @contextmanager
    def until_halted(self) -> Iterator[None]:
        """Leave the block quietly at the time limit, on `stop` or on Ctrl-C."""
        try:
            yield
        except KeyboardInterrupt:
            self.stop.set()
        except Halt:
            pass

    def allowed(self, cost: float) -> float:
        """The gap in money, at a total of about `cost`."""
        return max(self.gap, FINEST_GAP) * max(abs(cost), 1.0) / (1 + self.gap * (cost < 0))

    def closed(self, lower: float | None, upper: float | None) -> bool:
        gap = relative_gap(lower, upper)
        return gap is not None and gap <= self.gap

    def status(self, lower: float | None, upper: float | None) -> Status:
        if self.closed(lower, upper):
            return "optimal"
        if self.stop.is_set():
            return "interrupted"
        return "time_limit" if self.remaining <= 0 else "stalled"

    def record(
        self, step: str, lower: float, upper: float, schedule: tuple[tuple[str, int, int], ...] | None = None
    ) -> None:
        proved = [float(bound) if math.isfinite(bound) else None for bound in (lower, upper)]
        row = Iteration(len(self.history) + 1, self.seconds, proved[0], proved[1], step, schedule)
        self.history.append(row)
        if self.progress:
            self.progress(row)
