"""When the search must end although its gap is open: to leave time for a last proof, or because it has stalled."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from pgm.solver.control import Control


class Pacing:
    """It sets the control's `deadline`."""

    def __init__(self, control: Control) -> None:
        self._control, self._options = control, control.options.pacing
        self._gaps, self._proof, self._is_searching = (math.inf, math.inf), math.inf, False

    @property
    def is_proof_quick(self) -> bool:
        """A first proof is short enough to be worth waiting for after a halt."""
        return self._options.proof_margin * self._proof <= self._options.grace

    @property
    def wants_bound(self) -> bool:
        """The run has lasted long enough that it should have an upper bound, however loose."""
        return self._has_used(self._options.early_share)

    @property
    def wants_proof(self) -> bool:
        """It has lasted long enough that it should have had a proof, and has had none."""
        return self._proof == math.inf and self._has_used(self._options.proof_share)

    def note_gaps(self, proved: float, found: float) -> None:
        """A run with no time limit ends once it has gone long with little change in either gap.

        One is up to the best upper bound, and the other up to the cheapest cost, which may be waiting for its proof.
        """
        control, options = self._control, self._options
        if not self._is_searching or control.time_limit is not None or proved == math.inf:
            return
        if any(
            not math.isclose(*pair, rel_tol=options.progress) for pair in zip((proved, found), self._gaps, strict=True)
        ):
            self._gaps = proved, found
            control.deadline = max(options.growth * control.seconds, control.seconds + options.patience)

    def keep_time(self) -> None:
        """For a last proof. Until a first one has shown how long that takes, a share of the limit is kept."""
        if self._is_searching and (limit := self._control.time_limit) is not None:
            options = self._options
            kept = options.proof_margin * self._proof if self._proof < math.inf else options.first_kept * limit
            self._control.deadline = limit - kept

    def note_first_proof(self, seconds: float) -> None:
        self._proof = seconds
        self.keep_time()

    @contextmanager
    def proving(self, is_first: bool) -> Iterator[None]:
        """A proof may use the time that was kept for one.

        The first for a schedule always ends, so it never counts as stalling.
        """
        control, began, deadline = self._control, self._control.seconds, self._control.deadline
        if is_first or control.time_limit is not None:
            control.deadline = math.inf
        yield
        control.deadline = deadline + (control.seconds - began) * (is_first and control.time_limit is None)

    @contextmanager
    def searching(self) -> Iterator[None]:
        """The deadline holds only within this block, which a halt leaves quietly."""
        control, self._is_searching = self._control, True
        try:
            with control.until_halted():
                yield
        finally:
            control.cut_short = control.time_limit is not None and control.remaining <= 0
            control.deadline, self._is_searching = math.inf, False

    def _has_used(self, share: float) -> bool:
        limit = self._control.time_limit
        return self._control.seconds > share * (self._options.patience if limit is None else limit)
