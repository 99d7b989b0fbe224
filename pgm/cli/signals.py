"""Ctrl-C and SIGTERM."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

# `timeout`, `uv run` and `make` pass a signal on to a process that has just had it: that is not a second request.
_SAME_REQUEST_SECONDS = 2.0


class Signals:
    """A signal ends the command at once, unless there is work to keep: then the first one only sets `stop`."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self.aborted = False
        self._keeping = False
        self._last = -math.inf

    @contextmanager
    def caught(self) -> Iterator[None]:
        before = {number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def keeping_work(self) -> Iterator[threading.Event]:
        self._keeping = True
        try:
            yield self.stop
        finally:
            self._keeping = False

    def _handle(self, *_: object) -> None:
        now = monotonic()
        if now - self._last < _SAME_REQUEST_SECONDS:
            return
        self._last, self.aborted = now, self.stop.is_set() or not self._keeping
        self.stop.set()
        if self.aborted:
            raise KeyboardInterrupt
