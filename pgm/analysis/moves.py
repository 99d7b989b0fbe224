"""What each other start of each outage would cost, with the rest held fixed."""

import numpy as np
import xarray as xr

from pgm.analysis.alternatives import Alternatives
from pgm.analysis.appraisal import Appraiser
from pgm.analysis.outages import costed_as, jobs_out
from pgm.analysis.robust_moves import Outage, RobustMoves, during
from pgm.arrays import Flags, Floats
from pgm.solver.adversary.scenarios import period_costs, risk_weights
from pgm.solver.heuristics.placements import Placements
from pgm.solver.levelling import period_values
from pgm.solver.master.first_stage import FirstStage
from pgm.study.data import objective_of


def move_costs(alternatives: Alternatives) -> xr.DataArray:
    """(outage, period): the change in the objective value. NaN where that start breaks one more rule."""
    problem, starts = alternatives.appraiser.problem, alternatives.plan["start"].to_numpy(int) - 1
    is_plain = alternatives.is_whole_and_legal and problem.extra is None
    legal = _legal_by_rows(alternatives) if is_plain else None
    legal = _legal_by_checker(alternatives) if legal is None else legal
    own = starts[:, None] == np.arange(legal.shape[1])
    if not is_plain or (not problem.is_levelling and len(problem.system.stocks)):
        costs = _by_plan(alternatives, legal & ~own)
    elif problem.kind == "robust" and not problem.is_levelling:
        costs = _by_budgets(alternatives, legal & ~own)
    else:
        costs = _by_period(alternatives, legal & ~own)
    return xr.DataArray(np.where(own, 0.0, np.where(legal, costs, np.nan)), dims=("outage", "period"))


def _legal_by_rows(alternatives: Alternatives) -> Flags | None:
    """From the matrix of the rules, which is far quicker. None if some rule has variables of its own."""
    problem, plan = alternatives.appraiser.problem, alternatives.plan
    placements = Placements.of(problem, FirstStage.of(problem))
    if not placements.sees_every_rule:
        return None
    outages = [placements.jobs[job] for job in costed_as(problem.given, plan)]
    effects = [
        own.effect[own.starts.searchsorted(start - 1)] for own, start in zip(outages, plan["start"], strict=True)
    ]
    sums, legal = np.zeros(len(placements.lower)), np.zeros((len(plan), placements.denied + 1), bool)
    for own, effect in zip(outages, effects, strict=True):
        sums[own.rows] += effect
    for row, (own, effect) in enumerate(zip(outages, effects, strict=True)):
        legal[row, own.starts] = placements.excess(sums[own.rows] - effect + own.effect, own.rows) == 0
    return legal[:, :-1]


def _legal_by_checker(alternatives: Alternatives) -> Flags:
    plan = alternatives.plan
    legal = np.zeros((len(plan), alternatives.data.sizes["period"]), bool)
    for row, period in np.ndindex(legal.shape):
        alternatives.appraiser.control.check()
        legal[row, period] = not alternatives.newly_broken(alternatives.moved(row, period + 1), [plan["unit"][row]])
    return legal


def _by_plan(alternatives: Alternatives, wanted: Flags) -> Floats:
    appraiser, costs = alternatives.appraiser, np.zeros(wanted.shape)
    base = appraiser.value(alternatives.plan)
    for row, period in np.argwhere(wanted).tolist():
        appraiser.control.check()
        costs[row, period] = appraiser.value(alternatives.moved(row, period + 1)) - base
    return costs


def _outages(alternatives: Alternatives, wanted: Flags) -> tuple[list[Outage], Flags]:
    """The plan's outages, and by job and period whether a move that is wanted may flip the job there."""
    plan, data = alternatives.plan, alternatives.appraiser.problem.given
    starts = plan["start"].to_numpy(int) - 1
    outages = list(map(Outage, costed_as(data, plan), starts, plan["end"].to_numpy(int) - starts))
    touched = np.zeros((data.sizes["job"], data.sizes["period"]), bool)
    for (job, start, duration), own in zip(outages, wanted, strict=True):
        for first in [start, *np.flatnonzero(own)] if own.any() else ():
            touched[job, first : first + duration] = True
    return outages, touched


def _by_budgets(alternatives: Alternatives, wanted: Flags) -> Floats:
    """Where only the adversary's budgets join the periods, the moves share their proofs."""
    if not wanted.any():
        return np.zeros(wanted.shape)
    appraiser, (outages, touched) = alternatives.appraiser, _outages(alternatives, wanted)
    by_start = appraiser.problem.objective.start_costs
    start_costs = np.array([by_start[job] - by_start[job, start] for job, start, _ in outages])
    moves = RobustMoves(appraiser, appraiser.proved(alternatives.plan), outages, touched)
    base, costs = moves.costs(wanted, start_costs)
    for row, period in np.argwhere(wanted & np.isnan(costs)).tolist():
        costs[row, period] = appraiser.proved(alternatives.moved(row, period + 1)).cost
    return (costs - base) * appraiser.problem.units.money


def _by_period(alternatives: Alternatives, wanted: Flags) -> Floats:
    """Where the periods are independent, each is valued once with the job and once without, for all its starts."""
    appraiser, plan = alternatives.appraiser, alternatives.plan
    problem, costs = appraiser.problem, np.zeros(wanted.shape)
    out, (outages, touched) = jobs_out(problem.given, plan), _outages(alternatives, wanted)
    values, flipped = _with_each_job_flipped(appraiser, out, touched)

    def total(by_scenario: Floats) -> float:
        return float(risk_weights(by_scenario, *problem.risk) @ by_scenario)

    start_costs = problem.objective.start_costs * problem.units.money * (objective_of(problem.given) != "reserve")
    periods, base = np.arange(out.shape[1]), values.sum(axis=0)
    for row, period in np.argwhere(wanted).tolist():
        job, start, duration = outages[row]
        changed = during(periods, start, duration) ^ during(periods, period, duration)
        moved = base + (flipped[job, changed] - values[changed]).sum(axis=0)
        costs[row, period] = total(moved) - total(base) + start_costs[job, period] - start_costs[job, start]
    return costs


def _with_each_job_flipped(appraiser: Appraiser, out: Floats, wanted: Flags) -> tuple[Floats, Floats]:
    """The (period, scenario) values of `out`, and by job the same with that job's outages reversed."""
    problem, jobs = appraiser.problem, np.arange(len(out))
    flipped = np.zeros((len(out) + 1, out.shape[1], len(problem.risk[0])))
    if problem.is_levelling:
        for job in [-1, *np.flatnonzero(wanted.any(axis=1))]:
            appraiser.control.check()
            flipped[job, :, 0] = period_values(problem, np.abs(out - ((jobs == job)[:, None] & wanted)))
    else:
        # In the order of the periods, so that each LP starts from one that differs by a job or two.
        cells = [(job, t) for t, own in enumerate(wanted.T) for job in [-1, *np.flatnonzero(own)]]
        states = [(t, np.abs(out[:, t] - (jobs == job))) for job, t in cells]
        flipped[*np.transpose(cells)] = np.array(appraiser.workers.answers(period_costs, states)) * problem.units.money
    return flipped[-1], flipped[:-1]
