"""The search for a smallest set of rules that conflict."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from pgm.programme import Programme
from pgm.solver.backends import Search, solve
from pgm.solver.conflict.checks import Checks, Entries
from pgm.solver.conflict.rulebook import Rulebook
from pgm.solver.control import Control, Halt


def smallest_conflict(rulebook: Rulebook, control: Control) -> list[int]:
    """Shrink all the rules to a conflict with none to spare, then spend a fixed effort on finding a smaller one."""
    search = _Search(Checks(rulebook, control.aside(min(control.remaining, control.options.conflict.seconds))))
    with suppress(Halt):
        if search.checks.kept_with(search.conflict) is not None:
            # A check that gave up has found no schedule either, and the caller has proved that there is none.
            return [] if search.checks.schedule_keeps_all() else sorted(search.conflict)
        search.shrink()
        search.improve()
    return sorted(search.conflict)


class _Search:
    def __init__(self, checks: Checks) -> None:
        self.checks, self.conflict = checks, checks.everything

    def shrink(self) -> None:
        """Drop rules by halves, the last ones first, for as long as the rest conflict."""
        chunks = [sorted(self.conflict)]
        while chunks:
            chunk = chunks.pop()
            if self.checks.kept_with(self.conflict - set(chunk)) is None:
                self.conflict -= set(chunk)
            else:
                chunks += _halves(chunk)

    def improve(self) -> None:
        """A conflict reaches outside every compatible set. If the smallest set that does conflicts, none is smaller."""
        options = self.checks.options
        limit = self.checks.count + min(options.most_checks, options.effort // max(self.checks.whole.matrix.nnz, 1))
        while self.checks.count < limit and (candidate := self._smaller_candidate()) is not None:
            kept = self.checks.kept_with(candidate)
            if kept is None:
                self.conflict = candidate
                self.shrink()
                return
            self._grow(kept, limit)

    def _grow(self, kept: Entries, limit: int) -> None:
        """The larger a compatible set is, the more candidates it rules out."""
        chunks = [sorted(self.checks.everything - kept)]
        while chunks and self.checks.count < limit:
            chunk = chunks.pop()
            if (more := self.checks.kept_with(kept | set(chunk))) is not None:
                kept = more
            else:
                chunks += _halves(chunk)

    def _smaller_candidate(self) -> Entries | None:
        count = len(self.checks.everything)
        outside = [[rule not in kept for rule in range(count)] for kept in self.checks.compatible]
        hitting_set = Programme(
            cost=np.ones(count),
            lower=np.zeros(count),
            upper=np.ones(count),
            integer=np.ones(count, bool),
            matrix=sparse.csr_array(np.array([*outside, np.ones(count)], float)),
            row_lower=np.append(np.ones(len(outside)), 0),
            row_upper=np.append(np.full(len(outside), np.inf), len(self.conflict) - 1),
        )
        chosen = solve(
            hitting_set, self.checks.control, Search(nodes=self.checks.options.nodes, emphasis="small")
        ).values
        return None if chosen is None else frozenset(np.flatnonzero(chosen > 0.5).tolist())


def _halves(rules: list[int]) -> list[list[int]]:
    return [rules[: len(rules) // 2], rules[len(rules) // 2 :]] if len(rules) > 1 else []
