"""The worst-case costs of the moves of a robust study without storage, proved together.

Only the budgets couple the periods, and a move changes only the periods in which it flips its job. So each period has
tables of bounds for the plan and for each job flipped, and a move's bounds are the dearest paths through its own choice
of those tables.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgm.analysis.appraisal import Appraiser
from pgm.arrays import Flags, Floats, Ints
from pgm.solver import budget
from pgm.solver.adversary.flip_proof import FlipClaims, prove_flips
from pgm.solver.adversary.flips import NO_JOB, Flips, Tried, try_flips
from pgm.solver.adversary.robust import Robust
from pgm.solver.candidate import Candidate
from pgm.solver.realisation import Realisation
from pgm.solver.tolerances import SAME_COST

# Of the gap: the share that is spread over the deviations, and that which the periods of a new start have besides.
DEVIATIONS_SHARE, START_SHARE = 0.35, 0.6
# An entry that is within this share of the gap of paying for its budgets is dispatched with every job flipped.
NEARLY_PAYING = 0.1
ROUNDS = 5


class Outage(NamedTuple):
    job: int
    start: int
    """From 0."""
    duration: int


class RobustMoves:
    """`plan` has been proved. `touched` is by job and period, and says which states some move reaches.

    The tables are [job, period, e, l], with the plan's own at `NO_JOB`. Costs are in the solver's unit.
    """

    def __init__(self, appraiser: Appraiser, plan: Candidate, outages: Sequence[Outage], touched: Flags) -> None:
        adversary = appraiser.evaluator.adversary
        assert isinstance(adversary, Robust)
        self._control, self._workers, self._options = appraiser.control, appraiser.workers, appraiser.control.options
        self._plan, self._outages, self._budgets = plan, outages, adversary.budgets
        self._affordable, self._known = self._options.adversary.exact_elements, adversary.cases(plan.states)
        (lower, worst), upper = adversary.table(self._known, "lower"), adversary.table(self._known, "upper")[0]
        self._touched = np.vstack([touched, np.ones(len(lower), bool)])
        self._lower, self._upper = (np.repeat(own[None], len(self._touched), axis=0) for own in (lower, upper))
        # The lower bounds of states that no move reaches are never read, and stay finite to keep NaN out of the sums.
        self._lower[:NO_JOB][touched], self._upper[:NO_JOB] = -np.inf, np.inf
        self._harder, self._easier = np.zeros((2, *self._touched.shape), bool)
        prices = budget.budget_prices(lower, self._budgets)
        self._charge = np.tensordot(prices, np.indices(lower.shape[1:]), 1)
        bound, regret = budget.relaxation(lower, self._budgets, prices)
        self._duality_gap, self._allowed = max(bound - plan.response.cost, 0.0), self._control.allowed(plan.cost)
        self._try([self._nearly_paying(period, own, worst[period]) for period, own in enumerate(regret)])

    def costs(self, wanted: Flags, start_costs: Floats) -> tuple[float, Floats]:
        """The plan's cost, and by outage and start that of each move. It is NaN where it is not proved within the gap.

        `start_costs` are what each move adds to the first stage.
        """
        first_stage, unproved = self._plan.first_stage_cost + start_costs, wanted
        target, room = self._first_targets()
        nodes, costs = self._options.adversary.first_nodes, np.full(wanted.shape, np.nan)
        for done in range(1, ROUNDS + 1):
            self._prove(target, room, nodes)
            lower, upper = (self._worst(own, unproved) + first_stage for own in (self._lower, self._upper))
            allowed = np.zeros(wanted.shape)
            allowed[unproved] = [self._control.allowed(cost) for cost in lower[unproved].tolist()]
            is_proved = upper - lower <= allowed
            costs[is_proved], unproved = lower[is_proved], unproved & ~is_proved
            if not unproved.any() or done == ROUNDS:
                break
            target, room = self._later_targets(unproved, lower - first_stage, allowed)
            nodes *= self._options.adversary.node_growth
        own = budget.worst_path(self._lower[NO_JOB], self._budgets, self._affordable)[0]
        return self._plan.first_stage_cost + own, costs

    def _nearly_paying(self, period: int, regret: Floats, worst: Floats) -> list[Realisation]:
        """The nominal realisation, and for each number of outages the one that comes closest to paying."""
        found = [Realisation()]
        for outages, deviations in enumerate(regret.argmin(axis=0).tolist()):
            if regret[deviations, outages] <= NEARLY_PAYING * self._allowed:
                failed = int(worst[deviations, outages])
                found.append(Realisation(failed, self._known[period].cases[failed].worst(deviations)))
        return list(dict.fromkeys(found))

    def _flips(self, period: int, wanted: Flags) -> Flips:
        jobs = np.append(NO_JOB, np.flatnonzero(wanted[:NO_JOB, period]))
        return Flips(period, self._plan.states[:, period], jobs, self._lower.shape[2] - 1)

    def _try(self, realisations: list[list[Realisation]]) -> None:
        tasks = [(self._flips(period, self._touched), own) for period, own in enumerate(realisations)]
        for (flips, _), tried in self._workers.map(try_flips, tasks):
            at = flips.jobs[1:], flips.period
            self._lower[at], self._harder[at], self._easier[at] = (own[1:] for own in tried)
        # A task that was halted has left some states without a dispatch.
        self._control.check()
        self._share_bounds()

    def _prove(self, target: Floats, room: Floats, nodes: int) -> None:
        target = target + SAME_COST * np.abs(target)
        target[(self._upper <= target) | ~self._touched[..., None, None]] = np.inf
        target[..., self._budgets.outages + 1 :] = np.inf
        wanted, tasks = np.asarray(np.isfinite(target).any(axis=(2, 3))), []
        for period in np.flatnonzero(wanted.any(axis=0)).tolist():
            at = (flips := self._flips(period, wanted)).jobs, period
            tried = Tried(self._lower[at], self._harder[at], self._easier[at])
            tasks.append(FlipClaims(flips, self._known[period], tried, target[at], room[at], self._charge, nodes))
        for task, (lower, upper) in self._workers.map(prove_flips, tasks):
            at = task.flips.jobs, task.flips.period
            self._lower[at], self._upper[at] = np.maximum(self._lower[at], lower), np.minimum(self._upper[at], upper)
        self._share_bounds()

    def _share_bounds(self) -> None:
        np.maximum(self._lower, self._lower[NO_JOB], out=self._lower, where=self._harder[..., None, None])
        np.minimum(self._upper, self._upper[NO_JOB], out=self._upper, where=self._easier[..., None, None])

    def _first_targets(self) -> tuple[Floats, Floats]:
        """Those that prove every move under which the budgets keep their prices, with the room by deviations."""
        longest = np.ones(len(self._touched))
        for job, _, duration in self._outages:
            longest[job] = duration
        is_new = np.vstack([self._plan.states == 0, np.zeros(len(self._known), bool)])
        room = self._room(DEVIATIONS_SHARE * self._allowed)
        room = room + (START_SHARE * self._allowed * is_new / longest[:, None])[..., None]
        paying = (self._lower - self._charge).max(axis=(2, 3), keepdims=True) + self._charge
        return np.maximum(self._lower, paying - self._duality_gap) + room[..., None], room

    def _later_targets(self, unproved: Flags, costs: Floats, allowed: Floats) -> tuple[Floats, Floats]:
        """The lowest that any of these moves would have if it were proved by itself."""
        target, gaps = np.full_like(self._lower, np.inf), self._options.strategy.master_share * allowed
        periods = np.arange(len(self._known))
        for row, first in np.argwhere(unproved).tolist():
            self._control.check()
            job, start, duration = self._outages[row]
            is_flipped = during(periods, start, duration) ^ during(periods, first, duration)
            at, cost = (np.where(is_flipped, job, NO_JOB), periods), costs[row, first]
            limit = cost + gaps[row, first]
            own = budget.proof_targets(self._lower[at], self._upper[at], self._budgets, cost, limit, self._affordable)
            target[at] = np.minimum(target[at], own)
        return target, np.broadcast_to(self._room(gaps[unproved].min()), target.shape[:3])

    def _room(self, gap: float) -> Floats:
        return np.arange(self._lower.shape[2]) * gap / max(self._budgets.deviations, 1)

    def _worst(self, tables: Floats, wanted: Flags) -> Floats:
        """(outage, start): the dearest path of each move that is wanted, and otherwise NaN."""
        costs, periods = np.full(wanted.shape, np.nan), np.arange(len(self._known))
        for row in np.flatnonzero(wanted.any(axis=1)).tolist():
            self._control.check()
            job, start, duration = self._outages[row]
            is_own = during(periods, start, duration)
            without, within = (tables[np.where(own, job, NO_JOB), periods] for own in (is_own, ~is_own))
            costs[row, wanted[row]] = budget.dearest_with_each(
                without, within, np.flatnonzero(wanted[row]), duration, self._budgets, self._affordable
            )
        return costs


def during(periods: Ints, start: int, duration: int) -> Flags:
    return (start <= periods) & (periods < start + duration)
