"""Upper bounds on one period with each of many jobs flipped.

Most outages only narrow the limits of some columns, which cannot make any dispatch cheaper. So an upper bound with
several such jobs out holds for each of them alone, and one bound serves a whole group. Whatever no group bounds well
enough is proved by itself.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.adversary.case_bounds import CaseBounds
from pgm.solver.adversary.flips import NO_JOB, Flips, Tried
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.adversary.robust import PeriodBounds
from pgm.solver.adversary.screening import ScreenTask, screen
from pgm.solver.adversary.survival import cheap_survival
from pgm.solver.adversary.tasks import CaseTask, bound_case
from pgm.solver.adversary.tree import Claim
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import DispatchLp
from pgm.solver.workers import Workspace

# A group of jobs begins at this size. It halves when its bound is too loose, and doubles after so many that were not.
FIRST_GROUP, STREAK = 24, 3
# Surviving the losses of lines may take this share of the room that a forced outage has. The rest is for the groups.
SURVIVAL_SHARE = 0.5

Way = Callable[[Ints, Floats, Floats], Floats]
"""From a group of rows, with their upper bounds and targets, to lower upper bounds."""


class FlipClaims(NamedTuple):
    flips: Flips
    known: PeriodBounds
    """Of the state itself."""
    tried: Tried
    target: Floats
    """[job, e, l]: the upper bounds to reach."""
    room: Floats
    """[job, e]: a bound this far above the worst cost found is good enough too."""
    charge: Floats
    """[e, l]: the price of the budgets that an entry takes."""
    nodes: int


def prove_flips(workspace: Workspace, task: FlipClaims) -> tuple[Floats, Floats]:
    """[job, e, l]: lower and upper bounds, which are true whether or not they meet the targets."""
    proof = _Proof(workspace, task)
    proof.run()
    # A halted proof has not reached every contingency.
    return proof.lower, np.full_like(proof.upper, np.inf) if workspace.control.halted else proof.upper


class _Proof:
    """A row is a position in the task's jobs. `upper` covers the contingencies that have been worked on so far."""

    def __init__(self, workspace: Workspace, task: FlipClaims) -> None:
        self._workspace, self._task, self._flips = workspace, task, task.flips
        self._sizes, self._harder, self._easier = workspace.system.contingency_sizes, *task.tried[1:]
        self.lower, self.upper = task.tried.lower.copy(), np.full_like(task.target, -np.inf)
        # A contingency counts in every entry that allows as many outages or more.
        self._target = np.minimum.accumulate(task.target[..., ::-1], axis=2)[..., ::-1].copy()
        self._survived: Ints = np.empty(0, int)
        self._surviving = np.full(self.lower.shape[:2], np.inf)
        """By row and deviations: an upper bound with no failure, and with each contingency of `_survived`."""

    def run(self) -> None:
        known, rows = self._task.known, np.arange(len(self.lower))
        # Jobs that cost little make large groups.
        rows = rows[np.argsort(self.lower[:, 0, 0] + self.lower[:, -1, -1], kind="stable")]
        self._survive(rows)
        # A worse realisation most often comes with the dearest contingencies, and leaves the others more room.
        for failed in sorted(known.cases, key=lambda own: -known.cases[own].lower[-1]):
            self._bound(failed, rows)
        if not len(rest := np.setdiff1d(np.arange(len(self._sizes)), list(known.cases))):
            return
        if known.rest is not None:
            is_met = (self._easier | (self._flips.jobs == NO_JOB)) & (known.rest <= self._target).all(axis=(1, 2))
            self.upper[is_met], rows = np.maximum(self.upper[is_met], known.rest), rows[~is_met[rows]]
        survives = np.asarray((self._surviving[rows] <= self._target[rows, :, 1]).all(axis=1))
        self._include(rows[survives], 1, self._surviving[rows[survives]])
        for own, left in ((rows[survives], np.setdiff1d(rest, self._survived)), (rows[~survives], rest)):
            self._screen(left, own[self._harder[own]])
            for row in own[~self._harder[own]]:
                self._screen(left, row[None])

    def _survive(self, rows: Ints) -> None:
        """Bound at once the losses of all the lines that do little harm."""
        flips, task, lower = self._flips, self._task, self.lower[0]
        if self._sizes[-1] < 1:
            return
        paying = (lower - task.charge).max() + task.charge[:, 1] + np.median(task.room, axis=0)
        limit = lower[:, 0] + SURVIVAL_SHARE * (paying - lower[:, 0])
        harmful = [failed for failed, own in task.known.cases.items() if (own.lower > limit).any()]
        among = np.setdiff1d(np.arange(len(self._sizes)), harmful)
        if survival := cheap_survival(self._workspace, flips.period, flips.state, among, limit):
            self._survived = survival.contingencies
            by_rule = partial(self._by_rule, partial(survival.case, flips.period))
            self._in_groups(rows, by_rule, self._surviving, self._target[:, :, 1], lower[:, 0])

    def _screen(self, contingencies: Ints, rows: Ints) -> None:
        """Several rows are all of `harder` jobs."""
        workspace, flips = self._workspace, self._flips
        if not len(rows) or workspace.control.halted:
            return
        fewest = workspace.options.adversary.worth_a_rule
        if len(contingencies) >= fewest:
            others = tuple(np.setdiff1d(np.arange(len(self._sizes)), contingencies).tolist())
            state, target = flips.with_flipped(rows), self._target[rows].min(axis=0)
            upper, left = screen(workspace, ScreenTask(flips.period, state, flips.most, others, target))
            self.upper[rows], contingencies = np.maximum(self.upper[rows], upper), np.array(left, int)
        if len(rows) > 1 and len(contingencies) >= fewest:
            for half in np.array_split(rows, 2):
                self._screen(contingencies, half)
        else:
            for failed in contingencies.tolist():
                self._bound(failed, rows)

    def _bound(self, failed: int, rows: Ints) -> None:
        """One contingency, for these rows."""
        workspace, size = self._workspace, self._sizes[failed]
        is_survived, target = not failed or failed in self._survived, self._target[:, :, size]
        upper = self._surviving.copy() if is_survived else np.full_like(self._surviving, np.inf)
        if not failed:
            upper[:, 0] = self.lower[:, 0, 0]
        others = rows
        if (known := self._task.known.cases.get(failed)) is not None:
            upper[0], others = np.minimum(upper[0], known.upper), rows[rows > 0]
            if (upper[0] > target[0]).any():
                upper[0] = self._alone(0, failed, upper[0], known)
            upper[self._easier] = np.minimum(upper[self._easier], upper[0])
        case_of = partial(Case, workspace.dispatcher, self._flips.period, contingency=failed)
        for way in (partial(self._by_rule, case_of), partial(self._by_branching, failed)):
            self._in_groups(others, way, upper, target, known.lower if known else self.lower[0, :, 0])
        self._include(rows, size, upper[rows])

    def _include(self, rows: Ints, size: int, upper: Floats) -> None:
        """Count contingencies of this size, with these bounds by row and deviations."""
        self.upper[rows, :, size:] = np.maximum(self.upper[rows, :, size:], upper[..., None])

    def _in_groups(self, rows: Ints, way: Way, upper: Floats, target: Floats, own: Floats) -> None:
        """Lower `upper` towards `target`, both by row and deviations. With no job flipped, the cost is about `own`."""

        def unproved_after(group: Ints) -> Ints:
            if not self._workspace.control.halted:
                upper[group] = way(group, upper[group], target[group])
            return group[(upper[group] > target[group]).any(axis=1)]

        rows = rows[(upper[rows] > target[rows]).any(axis=1)]
        for row in rows[~self._harder[rows]]:
            unproved_after(row[None])
        waiting, count, streak = rows[self._harder[rows]], FIRST_GROUP, 0
        while len(waiting):
            # Jobs seldom cost less together than the sum of what they cost alone.
            together = own + (self.lower[waiting[:count], 0, 0] - self.lower[0, 0, 0]).cumsum()[:, None]
            fitting = (together <= np.minimum.accumulate(target[waiting[:count]])).all(axis=1).sum()
            group, waiting = np.split(waiting, [max(fitting, 1)])
            if len(left := unproved_after(group)) and len(group) > 1:
                waiting, count, streak = np.append(left, waiting), len(group) // 2, 0
            elif (streak := streak + 1) >= STREAK:
                count, streak = 2 * count, 0

    def _by_rule(self, case_of: Callable[[Floats], Case | None], rows: Ints, upper: Floats, target: Floats) -> Floats:
        case = case_of(self._flips.with_flipped(rows))
        return _by_recourse(case, upper, target) if case else upper

    def _by_branching(self, failed: int, rows: Ints, upper: Floats, target: Floats) -> Floats:
        """A group is only branched on if a search finds nothing above its targets."""
        if len(rows) == 1:
            return self._alone(int(rows[0]), failed, upper[0])[None]
        flips, state = self._flips, self._flips.with_flipped(rows)
        target = np.where(upper > target, target, np.inf).min(axis=0)
        bounds = CaseBounds.of(case := Case(self._workspace.dispatcher, flips.period, state, failed), flips.most)
        bounds.search(case, int(np.flatnonzero(np.isfinite(target))[-1]))
        if (bounds.lower <= target).all():
            claim = Claim(target, self._task.room[rows].min(axis=0), self._task.nodes)
            bound_case(self._workspace, CaseTask(flips.period, state, failed, flips.most, bounds, claim))
        return np.minimum(upper, bounds.upper)

    def _alone(self, row: int, failed: int, upper: Floats, bounds: CaseBounds | None = None) -> Floats:
        """Prove one case as a schedule's own would be. That may also find it a worse realisation."""
        flips, task, size = self._flips, self._task, self._sizes[failed]
        state = flips.with_flipped([row])
        bounds = bounds or CaseBounds.of(Case(self._workspace.dispatcher, flips.period, state, failed), flips.most)
        bounds.upper = np.minimum(bounds.upper, upper)
        self._raise(row, size, bounds.lower)
        if (bounds.upper > self._target[row, :, size]).any():
            claim = Claim(self._target[row, :, size], task.room[row], task.nodes)
            bound_case(self._workspace, CaseTask(flips.period, state, failed, flips.most, bounds, claim))
            self._raise(row, size, bounds.lower)
        return bounds.upper

    def _raise(self, row: int, size: int, found: Floats) -> None:
        """A period that turns out dearer needs less proved of its other entries."""
        lower, task = self.lower[row], self._task
        before = (lower - task.charge).max()
        lower[:, size:] = np.maximum(lower[:, size:], found[:, None])
        # The budgets get dearer as the period takes more of them, so it is not given all that it gains.
        raised = self._target[row] + ((lower - task.charge).max() - before) / 2
        self._target[row] = np.maximum(raised, lower + task.room[row, :, None])


def _by_recourse(case: Case, upper: Floats, target: Floats) -> Floats:
    """Lower these (row, e) bounds to those of the case, for as long as some row may still reach its target."""
    recourse, hopeful = AffineRecourse(case), np.ones(len(upper), bool)
    while len(counts := np.flatnonzero((upper > target)[hopeful].any(axis=0))):
        if count := int(counts[-1]):
            costs = recourse.bound((), recourse.possible, count).costs
        else:
            dispatch = case.lp("exact", DispatchLp).solve(case.nominal)
            costs = np.array([dispatch.cost if dispatch else np.inf])
        upper[:, : count + 1] = np.minimum(upper[:, : count + 1], costs)
        hopeful &= upper[:, count] <= target[:, count]
    return upper
