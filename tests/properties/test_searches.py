"""The steps that only large studies reach, brought on by the options and held against the brute force."""

import threading
from dataclasses import replace

import pytest

import pgm
from pgm.solver.incumbents import Incumbents
from pgm.solver.options import (
    DispatchOptions,
    MasterOptions,
    PacingOptions,
    ReducedOptions,
    SearchOptions,
    SolverOptions,
    StrategyOptions,
    WorkerOptions,
)
from tests.brute_force.draw import draw
from tests.brute_force.draw_security import draw_secure
from tests.brute_force.optimum import BruteForce
from tests.properties.agreement import GAP, check_history, plan_of, same_cost, seeds, slack, slow, study_of, table
from tests.solver.setting import AS_MANY_JOBS

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")

AS_IF_LARGE = SolverOptions(
    search=SearchOptions(many_outages=1, first_seconds=0.0),
    strategy=StrategyOptions(many_lines=0, **AS_MANY_JOBS),
)


def check(case, options, workers=1):
    brute, rows = BruteForce(case), []
    result = pgm.solve(study_of(case), gap=GAP, workers=workers, solver=options, progress=rows.append)
    check_history(brute, rows)
    assert (result.status, result.objective_value) == ("optimal", same_cost(brute.optimum, GAP))


@pytest.mark.parametrize(
    "features",
    [
        "many_jobs crew_lists requests denials",
        slow("many_jobs together max_gap denials deviations"),
        slow("several_jobs line_jobs scenarios"),
        slow("line_jobs storage"),
        slow("count min_available unit_outages"),
    ],
)
@pytest.mark.parametrize("seed", seeds(1))
def test_the_searches_for_many_jobs(seed, features):
    check(draw(seed, *features.split(), most_lps=1500), AS_IF_LARGE)


@pytest.mark.parametrize("seed", seeds(1))
def test_the_search_for_many_lines(seed):
    check(draw_secure(seed, "many_line_jobs", "spur"), AS_IF_LARGE)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(1))
def test_chains_on_two_workers_join_into_legal_schedules(seed):
    eager = WorkerOptions(worth_starting=0.0, worth_sending=0.0, startup_wait=60.0)
    without_lps = replace(AS_IF_LARGE, workers=eager, reduced=ReducedOptions(most_columns=0))
    check(draw(seed, "many_jobs", "order", "requests", "denials", most_lps=1500), without_lps, 2)


COMPILED = SolverOptions(dispatch=DispatchOptions(compile_after=200, dense_buses=0))


@pytest.mark.parametrize(
    "features",
    [
        "deviations line_outages island phase_shifts",
        "storage blocks",
        slow("many_loads deviations minimum_outputs negative_prices"),
        slow("line_jobs links scenarios"),
    ],
)
@pytest.mark.parametrize("seed", seeds(1))
def test_the_compiled_dispatch_takes_over_during_a_solve(seed, features):
    check(draw(seed, *features.split(), most_lps=1500), COMPILED)


@pytest.mark.parametrize("seed", seeds(1))
def test_the_compiled_dispatch_with_limits_after_a_loss(seed):
    check(draw_secure(seed, "many_line_jobs", "spur"), SolverOptions(dispatch=DispatchOptions(compile_after=0)))


@pytest.mark.parametrize("seed", seeds(1))
def test_the_master_with_columns_for_the_outages(seed):
    check(draw(seed, "several_jobs", "crew_limit"), SolverOptions(master=MasterOptions(longest_outages=0)))


@pytest.mark.parametrize("seed", seeds(1))
def test_a_run_that_stalls_has_a_schedule_with_true_bounds(seed):
    """Nothing counts as progress after the first upper bound, which comes as early as it can."""
    case, rows = draw(seed, "deviations", "line_outages", most_lps=500), []
    impatient = SolverOptions(pacing=PacingOptions(progress=1e9, patience=0.0, growth=0.0))
    result = pgm.solve(study_of(case), gap=0.0, workers=1, solver=impatient, progress=rows.append)
    brute = BruteForce(case)
    check_history(brute, rows)
    assert result.status == "stalled"
    assert result.lower_bound - slack(brute.optimum) <= brute.optimum <= result.upper_bound + slack(brute.optimum)
    bounds = [row.upper_bound for row in rows if row.upper_bound is not None]
    assert bounds[-1] < bounds[0], "The last schedule should have had its proof."


def test_a_run_that_has_long_had_no_proof_gets_one_before_its_schedule_is_close():
    study = study_of(draw(0, "many_jobs", "deviations", "line_outages", most_lps=8000))

    def first_proof(share):
        tuned = SolverOptions(pacing=PacingOptions(proof_share=share))
        return pgm.solve(study, time_limit=600, workers=1, solver=tuned).history["step"].tolist().index("proof")

    assert first_proof(0.0) < first_proof(1.0)


@pytest.mark.parametrize("has_proof", [False, True])
def test_a_stopped_run_returns_its_cheapest_schedule_and_not_an_older_one(has_proof, monkeypatch):
    """It is stopped as soon as it has bettered the dearest schedule, which it begins from."""
    case, stop = draw(0, "deviations", "line_outages", most_lps=500), threading.Event()
    brute, study, evaluate = BruteForce(case), study_of(case), Incumbents.evaluate
    dearest = max(brute.plans, key=brute.plans.get)

    def and_stop(self, starts, step):
        candidate = evaluate(self, starts, step)
        if step != "warm start":
            stop.set()
        elif has_proof:
            self.certify(1.01 * candidate.cost)
        return candidate

    monkeypatch.setattr(Incumbents, "evaluate", and_stop)
    patient = SolverOptions(pacing=PacingOptions(grace=600.0))
    result = pgm.solve(study, start_from=table(case, dearest, study), workers=1, stop=stop, solver=patient)
    assert result.status in ("interrupted", "optimal")
    assert brute.plans[plan_of(case, result)] < brute.plans[dearest]
    assert result.upper_bound >= brute.plans[plan_of(case, result)] - slack(brute.optimum)
