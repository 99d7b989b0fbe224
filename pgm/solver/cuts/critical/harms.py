"""Which outages the adversary's attacks rest on, and which blunt them."""

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.adversary.response import Response
from pgm.solver.cuts.pool import CutPool
from pgm.solver.realisation import Allocation, Play, Subproblem
from pgm.solver.subproblem.case import Case
from pgm.solver.workers import Workspace


def hardest_hit(pool: CutPool, response: Response, out: Floats, count: int) -> Flags:
    """The periods to which the response adds most, by the cuts."""
    added = [
        pool.best_cut(own, state).at(state) - pool.best_cut(Subproblem(own.period, Allocation()), state).at(state)
        for own, state in zip(response.subproblems, out.T, strict=True)
    ]
    return np.isin(np.arange(len(added)), np.argsort(added)[-count:])


def shielding(pool: CutPool, out: Floats) -> Floats:
    """After a solve of the master, by job: how much its fractional outages take off the attacks that bear weight.

    A unit that is out cannot be lost, so a little of its outage in many periods blunts every attack on it.
    """
    gains = np.zeros(len(out))
    for (period, allocation), (weight, cut) in pool.master.mean_cuts().items():
        if allocation.outages:
            state, plain = out[:, period], pool.best_cut(Subproblem(period, Allocation()), out[:, period])
            gains += weight * (plain.slopes - cut.slopes).clip(min=0) * state * (1 - state)
    return gains * ~pool.first_stage.repeats


def harms_of(pool: CutPool, response: Response, out: Floats, wanted: Flags) -> tuple[Floats, Floats]:
    """By job and period: how much less the response would add without that outage. And by period: what it adds.

    Only the `wanted` outages are tried, and only their periods.
    """
    plays = [Play(own, response.realisations[own]) for own in response.subproblems if any(own.allocation[:2])]
    requests = [(own, out[:, t], wanted[:, t]) for own in plays if wanted[:, (t := own.subproblem.period)].any()]
    harms, added = np.zeros(out.shape), np.zeros(out.shape[1])
    for (play, _, _), found in pool.workers.map(harms_in_period, requests):
        harms[:, play.subproblem.period], added[play.subproblem.period] = found
    return harms, added


def harms_in_period(workspace: Workspace, request: tuple[Play, Floats, Flags]) -> tuple[Floats, float]:
    ((period, _), (failed, events)), out, wanted = request

    def added(state: Floats) -> float:
        attacked, plain = (Case(workspace.dispatcher, period, state, own) for own in (failed, 0))
        return attacked.solve(events).cost - plain.solve().cost

    harms, whole = np.zeros(len(out)), added(out)
    for job in np.flatnonzero(wanted):
        harms[job] = max(whole - added(out * (np.arange(len(out)) != job)), 0.0)
    return harms, whole
