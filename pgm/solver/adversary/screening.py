"""Upper bounds on many contingencies at once, from one rule of dispatch.

If the rule's flows survive the loss of some lines, the rule serves as it is. If not, it can still keep every angle,
by dumping and shedding each lost flow at the line's two ends, and by shedding the output of each lost unit. A rule
with more headroom survives more, at a higher cost. Whatever no rule bounds well enough is dispatched by itself.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.adversary.margins import FlowMargins
from pgm.solver.adversary.overloads import overloads
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Dispatch
from pgm.solver.workers import Workspace

# Numbers in the flows that are held at one time.
PIECE = 400_000
# Headroom on a branch is not worth more than this share of the value of lost load.
DEAR = 0.1
# A margin is worked out exactly if its loose bound is more than this share of the rating.
NOTABLE_MARGIN = 0.05


class ScreenTask(NamedTuple):
    period: int
    state: Floats
    most: int
    """Deviations in one period."""
    dispatched: tuple[int, ...]
    """The contingencies that have bounds of their own."""
    target: Floats | None
    """By deviations and outages: the bound to reach. Without it, only the nominal dispatch is tried."""


class Screened(NamedTuple):
    upper: Floats
    """By deviations and outages: a bound on every contingency that was not dispatched and is not `left`."""
    left: list[int]
    """To be dispatched: those that miss the target, or without one, a few that look dangerous."""


class _Rule(NamedTuple):
    costs: Floats
    """By number of deviations."""
    dispatches: tuple[Dispatch, ...]
    """It mixes these."""
    margin: Floats
    """(block, branch): deviations move its flows by no more than this."""

    @property
    def reach(self) -> Floats:
        """(block, branch): no flow is larger."""
        return np.asarray(np.max([np.abs(dispatch.flow) for dispatch in self.dispatches], axis=0) + self.margin)


def screen(workspace: Workspace, task: ScreenTask) -> Screened:
    screening, options = _Screening(workspace, task), workspace.options.adversary
    sizes, waiting = workspace.system.contingency_sizes, screening.waiting
    danger = screening.by_nominal_dispatch()
    if task.target is None:
        worst = np.argsort(-danger, axis=1, kind="stable")[:, : options.suspects]
        left = np.unique(worst[np.take_along_axis(danger, worst, axis=1) > 0])
    else:
        screening.by_recourse(0)
        tried = {0}
        # Once one of two failures is dispatched, most of those that it comes with are survived.
        while (base := screening.commonest(tried)) is not None and not workspace.control.halted:
            screening.by_recourse(base)
            tried.add(base)
        left = screening.unproved()
    waiting[left] = False
    by_size = [screening.upper[waiting & (sizes <= size)].max(axis=0, initial=-np.inf) for size in range(sizes[-1] + 1)]
    return Screened(np.column_stack(by_size), left.tolist())


class _Screening:
    def __init__(self, workspace: Workspace, task: ScreenTask) -> None:
        self._workspace, self._task, self._options = workspace, task, workspace.options.adversary
        system = workspace.system
        self._failures, self._sizes = system.failures.parts, system.contingency_sizes
        self.upper = np.full((len(self._sizes), task.most + 1), np.inf)
        self.waiting = np.ones(len(self._sizes), bool)
        self.waiting[list(task.dispatched)] = False
        self._open = np.flatnonzero(self.waiting)

    def unproved(self, among: Ints | None = None, counts: slice = slice(None)) -> Ints:
        """The contingencies whose bounds miss the target, at these numbers of deviations."""
        assert self._task.target is not None
        among = self._open if among is None else among
        missed = (self.upper[among, counts] > self._task.target.T[self._sizes[among], counts]).any(axis=1)
        return np.asarray(among[missed])

    def commonest(self, tried: set[int]) -> int | None:
        """The single failure that is part of most unproved contingencies, if they are enough to be worth a rule."""
        counts = np.bincount(self._failures[self._open[self._sizes[self._open] > 1]].ravel(), minlength=max(tried) + 1)
        counts[list(tried)] = 0
        return int(counts.argmax()) if counts.max() >= self._options.worth_a_base else None

    def by_nominal_dispatch(self) -> Floats:
        """Bound all by the rule that sheds every deviation. Returns the MW overloaded, cut off and lost by each.

        The rule is not tried if its own cost misses the target.
        """
        case, chosen = self._case(0), np.flatnonzero(self.waiting)
        dispatch, danger = case.solve(), np.zeros((3, len(self._sizes)))
        rule = _Rule(AffineRecourse(case).by_shedding(dispatch.cost, self._task.most), (dispatch,), 0 * dispatch.flow)
        if (target := self._task.target) is None or (rule.costs <= target[:, -1]).all():
            danger[:, chosen] = self._apply(case, rule, chosen, self._failures[chosen])[0]
        return danger

    def by_recourse(self, base: int) -> None:
        """Bound the contingencies that have the failure `base`, by rules with ever more headroom."""
        case, most, target = self._case(base), self._task.most, self._task.target
        assert target is not None
        recourse, own = AffineRecourse(case), self._open[(self._failures[self._open] == base).any(axis=1) | (base == 0)]
        # A rule for many deviations is a poor one for few.
        counts = sorted({most, most // 3, min(most, 1), 0}, reverse=True)
        for count, fewer in zip(counts, [*counts[1:], -1], strict=True):
            span, (tight, spared) = slice(fewer + 1, count + 1), np.zeros((2, *case.nominal.rating.shape), bool)
            for loading in self._options.loadings if len(own) > self._options.worth_headroom else (1.0,):
                chosen = self.unproved(own, span)
                # Each branch with headroom is a row of the rule's LPs, which must cost less than the dispatches saved.
                worthwhile = max(self._options.worth_a_rule, tight.sum() / self._options.rows_a_dispatch)
                if len(chosen) < worthwhile or self._workspace.control.halted:
                    break
                rule = _rule(recourse, count, np.where(tight, loading, 1.0), spared)
                if rule is None or (rule.costs[span] > target[span, self._sizes[chosen[-1]]]).any():
                    break
                failures = np.where(self._failures[chosen] == base, 0, self._failures[chosen])
                tight |= self._apply(case, rule, chosen, failures)[1]
        still = np.isin(self._open, self.unproved(own)) | ~np.isin(self._open, own)
        self._open = self._open[still]

    def _case(self, contingency: int) -> Case:
        return Case(self._workspace.dispatcher, self._task.period, self._task.state, contingency)

    def _apply(self, case: Case, rule: _Rule, chosen: Ints, failures: Ints) -> tuple[Floats, Flags]:
        """Lower the bounds of the `chosen`, which have these `failures` beyond the case's own.

        Returns their MW overloaded, cut off and lost, and by block and branch whether any overloads it.
        """
        system, hours, rating = case.system, case.period.hours, case.nominal.rating
        shedding, is_unit, branch = _repairs(case, rule), system.failures.unit >= 0, system.failures.branch
        danger, headroom = np.zeros((3, len(chosen))), np.maximum(rating - rule.reach, 0.0)
        lines, units = ((shedding * own)[failures].sum(axis=1) for own in (~is_unit, is_unit))
        has_factors = (branch[failures] >= 0) | is_unit[failures] | (failures == 0)
        simple = np.flatnonzero(has_factors.all(axis=1) & (lines > 0))
        danger[1:] = np.array([lines, units]) / (hours.sum() * system.value_of_lost_load)
        overloaded, flows = np.zeros(rating.shape, bool), np.array([dispatch.flow for dispatch in rule.dispatches])
        for piece in np.array_split(simple, len(simple) * rating.size // PIECE + 1) if len(simple) else ():
            meshed, near, excess = overloads(case.topology, flows, rule.margin, rating, branch[failures[piece]])
            danger[0, piece[meshed]], danger[1, piece[meshed]] = excess.sum(axis=(1, 2)), 0.0
            overloaded[:, near] |= excess.any(axis=0)
            # Shedding a share of the lost flows takes that share off what they add to every other.
            share = excess / (excess + (headroom[:, near] + tolerances.LP**2))
            lines[piece[meshed]] *= share.max(axis=(1, 2), initial=0.0)
        counts = slice(len(rule.costs))
        self.upper[chosen, counts] = np.minimum(self.upper[chosen, counts], rule.costs + (lines + units)[:, None])
        return danger, overloaded


def _rule(recourse: AffineRecourse, count: int, loading: Floats, spared: Flags) -> _Rule | None:
    """It loads no branch beyond its share of the rating, but for the `spared`. Those where that is dear join them."""
    case, system, rating = recourse.case, recourse.case.system, recourse.case.nominal.rating
    margins = FlowMargins(case.topology, system.deviations.bus, recourse.sizes, recourse.two_way, count)
    margin = np.broadcast_to(margins.bound, rating.shape).copy()
    near = (margin > NOTABLE_MARGIN * rating) & case.topology.closed
    margin[near] = margins(case.topology.limits(*np.nonzero(near))).max(axis=0)
    while True:
        within = np.minimum(np.where(spared, rating, loading * rating + (1 - loading) * margin), rating)
        if not (bound := recourse.bound((), recourse.possible, count, within)).dispatches:
            return None
        before = (spared & (loading < 1)).sum()
        for dispatch in bound.dispatches:
            dear = dispatch.limits.only(np.abs(dispatch.limit_price) > DEAR * system.value_of_lost_load)
            spared[dear.block, dear.branch] = True
        if (spared & (loading < 1)).sum() == before:
            return _Rule(bound.costs, bound.dispatches, margin)


def _repairs(case: Case, rule: _Rule) -> Floats:
    """By failure: the most that it costs to keep every other flow as it was."""
    system, period, lost_load = case.system, case.period, case.system.value_of_lost_load
    by_line = np.bincount(
        system.branches.line, 2 * lost_load * period.hours @ rule.reach, system.failures.line.max() + 2
    )
    # Less output saves its price, which may be negative, and may leave a cap short on either side.
    worth = (
        lost_load + np.abs(period.price) + system.stocks.shortfall_price @ (system.columns.feeds + system.columns.draws)
    )
    output = np.max([np.abs(dispatch.output) for dispatch in rule.dispatches], axis=0)
    by_unit = np.bincount(system.columns.unit + 1, period.hours @ (output * worth), len(system.no_load_cost) + 1)
    by_unit[1:] -= system.no_load_cost.clip(max=0.0) * period.hours.sum()
    lines, units = system.failures.line, system.failures.unit
    return np.where(lines >= 0, by_line[lines], 0.0) + np.where(units >= 0, by_unit[units + 1], 0.0)
