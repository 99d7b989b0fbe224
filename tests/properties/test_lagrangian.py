"""The bounds that many jobs call for: each cut on its own, and the whole search made to use them."""

import itertools
import random
import threading
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import pgm
from pgm.solver.cuts.lagrangian import branch_and_cut
from pgm.solver.cuts.lagrangian.branch_and_cut import BranchAndCut
from pgm.solver.heuristics import exact_annealing
from pgm.solver.heuristics.exact_round import ExactRound
from pgm.solver.heuristics.exact_search import ExactSearch
from pgm.solver.heuristics.local_search import Goal
from pgm.solver.incumbents import Incumbents
from pgm.solver.options import LagrangianOptions, Round
from pgm.solver.realisation import Realisation, Setting
from pgm.solver.reduced.costing import Reduced, costs_of
from pgm.solver.reduced.store import Request, build, survey
from pgm.solver.reduced.watched import Watched
from pgm.solver.simplex import Tableau
from pgm.solver.strategy import Strategy
from pgm.solver.subproblem.case import Case
from tests.brute_force.draw import ADVERSARY, GRID, draw, some_features
from tests.brute_force.draw_security import draw_secure
from tests.brute_force.optimum import BruteForce
from tests.properties.agreement import check_solve, seeds, slack, slow, study_of
from tests.properties.test_searches import check
from tests.solver.setting import AS_MANY_JOBS, EVERY_STEP, options, reduced_of, workspace_of

UNIT_JOBS = [*(feature for feature in GRID if feature != "line_jobs"), "derate"]


def some_realisation(rng, system):
    deviations = system.deviations
    numbers = rng.sample(range(deviations.count), rng.randint(0, deviations.count))
    events = (deviations.downwards(n) if n < deviations.demands and rng.random() < 0.5 else n for n in numbers)
    return Realisation(events=tuple(events), contingency=rng.randrange(len(system.contingencies)))


def check_reduced(reduced, sets, costs, rng, is_whole):
    """No set costs more by the reduced LP than by its dispatch, nor less than any cut. `is_whole` LPs have them all."""
    sets, allowance = np.ascontiguousarray(sets[:, reduced.jobs] > 0), slack(costs)
    found, slopes = costs_of(reduced, sets)
    assert (found <= costs + allowance).all()
    assert not is_whole or (np.abs(found - costs) <= allowance).all()
    assert ((found - (slopes * sets).sum(axis=1))[:, None] + slopes @ sets.T <= costs + allowance).all()

    prover = BranchAndCut(reduced.lp, LagrangianOptions(few_nodes=-1))
    plane = np.column_stack([sets, np.ones(len(sets))])
    for nodes in (500, 1, 500, 2, 500):
        # Near the plane that fits the costs best, many sets are nearly tied, as they are in a solve.
        fitted = np.linalg.lstsq(plane, found)[0][:-1]
        multipliers = fitted * [rng.gauss(1, rng.choice([0.01, 0.3])) for _ in fitted]
        values = found - sets @ multipliers
        of_cheapest = allowance[values.argmin()]
        bound, better = prover.solve(multipliers, values.max(), of_cheapest, nodes)
        assert (bound <= costs - sets @ multipliers + allowance).all()
        if nodes == 500 and is_whole:
            assert bound >= values.min() - 3 * of_cheapest
            met = costs_of(reduced, better)[0] - better @ multipliers
            assert met.min(initial=values.max()) <= values.min() + 3 * of_cheapest


def check_every_period(seed):
    features = some_features(seed, "many_jobs", "deviations", among=[*UNIT_JOBS, "line_outages", "unit_outages"])
    workspace, rng = workspace_of(study_of(draw(seed, *features, most_lps=None)).data), random.Random(seed)
    system, jobs = workspace.system, len(workspace.system.jobs.derate)
    sets, possible = np.array(list(itertools.product((0.0, 1.0), repeat=jobs))), np.ones(jobs, bool)
    for period in range(len(system.periods[0])):
        failed, events = realisation = some_realisation(rng, system)
        prices = np.array([rng.uniform(0, 20) * sign for sign in (-1, 1) for _ in range(len(system.stocks))])
        states, prices = np.pad(sets, [(0, 0), (0, len(prices))]), prices if len(prices) else None
        cases = (Case(workspace.dispatcher, period, state, failed, 0, prices) for state in states)
        costs = np.array([case.solve(events).cost for case in cases])
        for surveyed in (sets, rng.choices(sets, k=1)):
            reduced = reduced_of(workspace, period, realisation, possible, surveyed, prices)
            check_reduced(reduced, sets, costs, rng, is_whole=surveyed is sets)


# Under seed 11 the price of a balance is far from that at its reference bus.
@pytest.mark.parametrize("seed", sorted({*seeds(6), 11, 5001}))
@pytest.mark.slow_except("0", "1", "2", "3", "11", "5001")
def test_no_whole_set_of_outages_costs_less_than_a_cut(seed, monkeypatch):
    made, separate = [], branch_and_cut.lift_and_project_cuts
    monkeypatch.setattr(branch_and_cut, "lift_and_project_cuts", lambda *own: made.append(separate(*own)) or made[-1])
    # A study that calls for no cut is rare, and another is checked after it.
    for own in (seed, f"{seed} again", f"{seed} once more"):
        check_every_period(own)
        if sum(map(len, made)):
            return
    pytest.fail("No lift-and-project cut was made.")


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("dense_buses", [0, 400])
@pytest.mark.parametrize("seed", seeds(3))
def test_a_reduced_lp_may_watch_every_limit_of_the_intact_grid(seed, dense_buses, secure):
    """Some are none once a line has failed: its own, and those for the loss of a line that is then a bridge."""
    case = draw_secure(seed, "forced_line_outages") if secure else draw(seed, "many_jobs", "line_outages")
    workspace = workspace_of(study_of(case).data, dispatch={"dense_buses": dense_buses})
    system, intact, watched = workspace.system, workspace.dispatcher.intact, Watched()
    jobs, branches = np.flatnonzero(~system.line_jobs), len(intact.closed)
    pairs = np.array(list(itertools.permutations(range(branches), 2))).T
    numbers = np.append(np.arange(branches), intact.numbers(*pairs)[: pairs.shape[1] * secure])
    numbers = numbers[intact.monitored(numbers)]
    watched.add_limits(0 * numbers, numbers, system.value_of_lost_load)
    sets = np.array(list(itertools.product((False, True), repeat=len(jobs))))
    for failed in range(1, len(system.contingencies)):
        request = Request(Setting(0, 0, Realisation(failed)), jobs, None)
        costs, own = survey(workspace, (request, sets))
        own.add(watched.prices.items())
        lp = build(workspace, (request, own, sets[0]))
        found = costs_of(Reduced(jobs, system.line_jobs[jobs], lp, Tableau.of(lp.matrix, lp.variables)), sets)[0]
        assert (np.abs(found - costs) <= slack(costs)).all()


def test_a_reduced_lp_that_overcharges_is_never_used(monkeypatch):
    monkeypatch.setattr("pgm.solver.reduced.store.build", lambda *own: build(*own)._replace(fixed_cost=1e12))
    with pytest.raises(pgm.PgmError, match=r"reduced LP of period \d is untrue"):
        check_solve(draw(3, "many_jobs"), solver=options(strategy=AS_MANY_JOBS))


def test_a_reduced_lp_that_would_be_too_large_is_never_built(monkeypatch):
    monkeypatch.setattr(Case, "changes", lambda *_: pytest.fail("It is being built."))
    workspace = workspace_of(study_of(draw(0, "many_jobs")).data, reduced={"most_columns": 5})
    assert reduced_of(workspace, 0, Realisation(), np.ones(4, bool), np.zeros((1, 4))) is None


@pytest.mark.parametrize("limit", ["most_columns", "all_columns"])
def test_a_study_whose_reduced_lps_would_be_too_large(limit, monkeypatch):
    monkeypatch.setattr("pgm.solver.reduced.store.survey", lambda *_: pytest.fail("One is being built."))
    check_solve(draw(3, "many_jobs"), solver=options(strategy=AS_MANY_JOBS, reduced={limit: 5}))


@pytest.mark.parametrize("kind", ["cvar", slow("deviations")])
def test_the_steps_for_many_jobs_with_levels_under_uncertainty(kind):
    for seed in range(1, 10):
        case = draw(seed, "many_jobs", "reservoir", "blackouts", kind, most_lps=1500)
        if (check_solve(case, solver=options(strategy=EVERY_STEP))[0].history["step"] == "lifting").sum() > 1:
            return
    pytest.fail("Plain cuts closed every gap.")


def test_a_study_just_past_the_hull_gets_lagrangian_cuts_before_it_branches():
    tuned = options(strategy={"few_jobs": 0}, cuts={"enumerated": 0})
    assert "lifting" in check_solve(draw(3, "many_jobs"), solver=tuned)[0].history["step"].values


def test_a_realisation_that_surprised_one_round_is_guarded_against_in_every_period(monkeypatch):
    """With one play a period and one cut from the pool, the annealing overlooks the adversary."""
    rounds, begin = [], ExactRound.__init__
    monkeypatch.setattr(ExactRound, "__init__", lambda *own: rounds.append(own[5]) or begin(*own))
    blind = {"plays": 1, "lasting_cuts": 1, "least_threat": -np.inf}
    tuned = options(strategy=AS_MANY_JOBS | {"rounds": (Round(40, 0, -1.0, 12),) * 2}, exact_search=blind)
    case = draw(1, "many_jobs", "deviations", "line_outages", most_lps=8000)
    check_solve(case, solver=tuned)
    everywhere = Counter(setting.realisation for setting in rounds[1]).most_common(1)[0][1]
    assert len(rounds[1]) > len(rounds[0]) == everywhere


def test_a_period_in_which_no_job_can_be_out():
    case = draw(0, "many_jobs", "blackouts")
    assert case.rules.blackouts[0][2] is None
    assert "lifting" in check_solve(case, solver=options(strategy=AS_MANY_JOBS))[0].history["step"].values


def test_no_step_follows_the_one_that_closes_the_gap():
    rows, study = [], study_of(draw(0, "many_jobs", "blackouts"))
    pgm.solve(study, gap=1e-4, workers=1, solver=options(strategy=EVERY_STEP), progress=rows.append)
    assert [row.step for row in rows if row.gap is not None and row.gap < 0.99e-4] == ["lifting", "end"]


@pytest.mark.parametrize("kind", ["deviations", "blocks", "line_jobs", "cvar", slow("count"), slow("line_outages")])
@pytest.mark.parametrize("seed", seeds(1))
def test_the_search_for_many_jobs_finds_the_optimum(seed, kind):
    among = [*GRID, "derate", "several_jobs", "crew_limit", *(ADVERSARY if kind == "deviations" else ())]
    for attempt in range(10):
        features = some_features(f"{seed}{kind}{attempt}", "many_jobs", kind, among=among)
        history = check_solve(draw(seed, *features, most_lps=8000), solver=options(strategy=AS_MANY_JOBS))[0].history
        is_lifted = (history["step"] == "lifting") & (history["step"].shift() == "lifting")
        if (history["lower_bound"].diff()[is_lifted] > 0).any():
            return
    pytest.fail("No Lagrangian cut raised the bound.")


def check_annealing(case, workers, monkeypatch, is_misled=False):
    """One round, begun at the dearest schedule, ends at the cheapest."""
    brute, begin, anneal, found = BruteForce(case), ExactRound.__init__, ExactRound.anneal, []
    dearest = max(brute.plans, key=brute.plans.get)

    def from_the_dearest(self, problem, *arguments):
        *others, starts, chances, _, seed = arguments
        starts = np.array([np.isin(1 + np.arange(starts.shape[1]), own) for own in dearest])
        begin(self, problem, *others, starts, starts * 1.0 if is_misled else chances, 0.0, seed)
        heat = np.ptp(list(brute.plans.values())) / problem.units.money / len(starts)
        _, starts, costs, _ = anneal(self, self.costed(), heat, 1e-4, 2000, np.inf)
        found.append((problem.objective.first_stage_cost(starts) + costs.sum()) * problem.units.money)

    monkeypatch.setattr(ExactRound, "__init__", from_the_dearest)
    monkeypatch.setattr("pgm.solver.incumbents.Incumbents.closed", property(lambda self: bool(found)))
    pgm.solve(study_of(case), workers=workers, solver=options(strategy=EVERY_STEP))
    assert found[0] == pytest.approx(brute.optimum, abs=slack(brute.optimum))


@pytest.mark.parametrize("features", ["many_jobs crew_limit", slow("line_jobs requests denials"), slow("several_jobs")])
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("seed", seeds(1))
def test_the_exact_annealing_leads_from_the_dearest_schedule_to_the_cheapest(seed, workers, features, monkeypatch):
    check_annealing(draw(seed, *features.split(), most_lps=1500), workers, monkeypatch)


def test_chances_that_favour_the_dearest_schedule_do_not_change_what_a_schedule_costs(monkeypatch):
    check_annealing(draw(0, "many_jobs", "crew_limit", most_lps=1500), 1, monkeypatch, is_misled=True)


@pytest.mark.parametrize(
    "features",
    [
        "many_jobs crew_limit requests denials",
        "several_jobs deviations",
        slow("count line_jobs"),
        slow("many_jobs cvar"),
    ],
)
@pytest.mark.parametrize("seed", seeds(1))
def test_the_annealing_restarts_from_the_chances_of_the_lagrangian_relaxation(seed, features, monkeypatch):
    restarts, planned, is_closed = [], ExactSearch._restarts, Incumbents.closed.fget
    monkeypatch.setattr(ExactSearch, "_restarts", lambda *own: restarts.extend(found := planned(*own)) or found)
    monkeypatch.setattr(Incumbents, "closed", property(lambda self: bool(restarts) and is_closed(self)))
    # No schedule is good enough to do without them.
    monkeypatch.setattr(Strategy, "_goal", property(lambda self: Goal(-1e9, -1e9 + 1, -1e9)))
    tuned = options(
        strategy=AS_MANY_JOBS | {"rounds": (Round(80, 1, -1.0, 12),) * 2},
        exact_search={"restart_tries": 20},
        critical={"least_harm": np.inf},  # Their tree would end the solve before any restart.
    )
    check(draw(seed, *features.split(), most_lps=1500), tuned)
    assert len(restarts) == 2


def test_two_threads_anneal_periods_of_their_own_and_their_moves_are_joined(monkeypatch):
    case = draw(0, "many_jobs", "crew_limit", most_lps=1500)
    # Short outages leave a horizon of seven periods room for two threads.
    case = replace(case, jobs=tuple(replace(job, duration=1) for job in case.jobs))
    together, anneal, run_once = threading.Barrier(2, timeout=60), exact_annealing.anneal, ExactRound._run
    ends, both_moved = {}, []

    def in_a_thread(rules, periods, known, run, starts, price):
        together.wait()
        price = anneal(rules, periods, known, run, starts, price)
        ends[threading.current_thread()] = run[0], starts
        return price

    def joined(self, heat):
        before = self._start.copy()
        ends.clear()
        run_once(self, heat)
        (periods, starts), (other_periods, other_starts) = ends.values()
        moved, other_moved = starts != before, other_starts != before
        assert (periods ^ other_periods).all()
        assert not (moved & other_moved).any()
        assert (self._start == np.where(moved, starts, other_starts)).all()
        both_moved.append(moved.any() and other_moved.any())

    monkeypatch.setattr("pgm.solver.workers.core_count", lambda: 2)
    monkeypatch.setattr(exact_annealing, "anneal", in_a_thread)
    monkeypatch.setattr(ExactRound, "_run", joined)
    check_annealing(case, 2, monkeypatch)
    assert any(both_moved)
    assert [thread.is_alive() for thread in ends] == [False, False]
