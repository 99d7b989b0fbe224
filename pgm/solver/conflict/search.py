"""The search for a smallest set of rules that conflict."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from pgm.model.arrays import Programme
from pgm.solver.conflict.rulebook import ALWAYS, Rulebook
from pgm.solver.control import Control, Halt
from pgm.solver.programme import solve

Rules = frozenset[int]

NODE_LIMIT = 2_000
"""Packing outages is NP-hard. A check that needs more nodes than this counts as no conflict."""
EFFORT = 3_000_000
"""Matrix entries that the checks may go through, in all, while looking for a smaller conflict."""
MOST_CHECKS = 400
TOLERANCE = 1e-6


def smallest_conflict(rulebook: Rulebook, control: Control) -> list[int]:
    """Shrink all the rules to a conflict with none to spare, then spend a fixed effort on finding a smaller one."""
    search = _Search(rulebook, control)
    with suppress(Halt):
        if search.kept_with(search.everything) is not None:
            return []
        search.shrink()
        search.improve()
    return sorted(search.conflict)


class _Search:
    def __init__(self, rulebook: Rulebook, control: Control) -> None:
        self.rulebook, self.control = rulebook, control
        self.everything = self.conflict = frozenset(range(len(rulebook.rules)))
        self.compatible: list[Rules] = []
        self.checks = 0

    def kept_with(self, rules: Rules) -> Rules | None:
        """All that some schedule keeps while it keeps `rules`; None if they are proved to conflict."""
        for known in self.compatible:
            if rules <= known:
                return known
        whole, rule_of_row = self.rulebook.programme, self.rulebook.rule_of_row
        used = np.isin(rule_of_row, [ALWAYS, *rules])
        part = replace(
            whole, matrix=whole.matrix[used], row_lower=whole.row_lower[used], row_upper=whole.row_upper[used]
        )
        self.checks += 1
        answer = solve(part, self.control, mip_max_nodes=NODE_LIMIT)
        if answer.infeasible:
            return None
        self.control.check()
        if answer.values is not None:
            activity = whole.matrix @ answer.values
            broken = (activity < whole.row_lower - TOLERANCE) | (activity > whole.row_upper + TOLERANCE)
            rules |= self.everything - set(rule_of_row[broken].tolist())
        self.compatible.append(rules)
        return rules

    def shrink(self) -> None:
        """Drop rules by halves, the last ones first, for as long as the rest conflict."""
        chunks = [sorted(self.conflict)]
        while chunks:
            chunk = chunks.pop()
            if self.kept_with(self.conflict - set(chunk)) is None:
                self.conflict -= set(chunk)
            elif len(chunk) > 1:
                chunks += _halves(chunk)

    def improve(self) -> None:
        """A conflict reaches outside every compatible set. If the smallest set that does conflicts, none is smaller."""
        limit = self.checks + min(MOST_CHECKS, EFFORT // max(self.rulebook.programme.matrix.nnz, 1))
        while self.checks < limit and (candidate := self._smaller_candidate()) is not None:
            kept = self.kept_with(candidate)
            if kept is None:
                self.conflict = candidate
                return self.shrink()
            chunks = [sorted(self.everything - kept)]
            while chunks and self.checks < limit:
                chunk = chunks.pop()
                if (more := self.kept_with(kept | set(chunk))) is not None:
                    kept = more
                elif len(chunk) > 1:
                    chunks += _halves(chunk)
        return None

    def _smaller_candidate(self) -> Rules | None:
        count = len(self.everything)
        outside = [[rule not in kept for rule in range(count)] for kept in self.compatible]
        hitting_set = Programme(
            cost=np.ones(count),
            lower=np.zeros(count),
            upper=np.ones(count),
            integer=np.ones(count, bool),
            matrix=sparse.csr_array(np.array([*outside, np.ones(count)], float)),
            row_lower=np.append(np.ones(len(outside)), 0),
            row_upper=np.append(np.full(len(outside), np.inf), len(self.conflict) - 1),
        )
        chosen = solve(hitting_set, self.control, mip_max_nodes=NODE_LIMIT).values
        return None if chosen is None else frozenset(np.flatnonzero(chosen > 0.5).tolist())


def _halves(rules: list[int]) -> list[list[int]]:
    return [rules[: len(rules) // 2], rules[len(rules) // 2 :]]
