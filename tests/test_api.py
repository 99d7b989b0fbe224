import threading

import pytest

import pgm
from tests.brute_force.draw import draw
from tests.brute_force.optimum import BruteForce
from tests.properties.agreement import check_history, check_solve, plan_of, same_cost, slack, study_of


@pytest.fixture(scope="module")
def case():
    return draw(2, "deviations", "line_outages")


@pytest.fixture(scope="module")
def study(case):
    return study_of(case)


def test_a_warm_start_is_the_first_schedule_and_changes_no_answer(case, study):
    best, rows = pgm.solve(study, workers=1), []
    again = pgm.solve(study, start_from=best, workers=1, progress=rows.append)
    assert sorted(rows[0].schedule) == sorted(best.schedule[["unit", "start", "end"]].itertuples(False, None))
    assert again.total_cost == same_cost(best.total_cost, 1e-4)


def test_a_warm_start_need_not_keep_the_rules(case, study):
    check_solve(case, study, start_from=[{"unit": case.jobs[0].unit, "start": len(case.periods)}] * 2)


def test_bounds_are_true_wherever_the_solve_is_stopped(case, study):
    brute, whole = BruteForce(case), pgm.solve(study, workers=1)
    for last in range(1, len(whole.history), 2):
        stop, rows = threading.Event(), []

        def progress(row, last=last, stop=stop, rows=rows):
            rows.append(row)
            if row.number == last:
                stop.set()

        result = pgm.solve(study, workers=1, stop=stop, progress=progress)
        check_history(brute, rows)
        assert result.status == "interrupted" or result.gap <= 1e-4
        assert result.total_cost <= brute.plans[plan_of(case, result)] + slack(brute.optimum)


def test_no_time_at_all_gives_no_schedule(study):
    with pytest.raises(pgm.StoppedError):
        pgm.solve(study, time_limit=0)


def test_a_gap_of_zero_is_proved_to_the_accuracy_of_the_solver(case, study):
    result = pgm.solve(study, gap=0, workers=1)
    assert (result.status, result.total_cost) == ("optimal", same_cost(BruteForce(case).optimum))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gap", -0.1),
        ("gap", float("nan")),
        ("time_limit", -1),
        ("workers", 0),
        ("method", "fast"),
        ("abs_gap", -1),
        ("solver", "cplex"),
    ],
)
def test_a_bad_argument_is_named(study, name, value):
    with pytest.raises(pgm.InputError, match=f"{name}: {value!r}"):
        pgm.solve(study, **{name: value})


def test_a_gap_in_money_takes_the_place_of_the_default_one(case, study):
    optimum = BruteForce(case).optimum
    tight, loose = (pgm.solve(study, abs_gap=share * optimum, workers=1) for share in (1e-7, 0.5))
    assert (tight.status, loose.status) == ("optimal", "optimal")
    assert tight.abs_gap <= 1e-7 * optimum
    assert 1e-4 * optimum < loose.abs_gap == loose.upper_bound - loose.lower_bound <= 0.5 * optimum
    assert pgm.solve(study, gap=0.5, abs_gap=1, workers=1).abs_gap > 1
    assert f"or {loose.abs_gap:,.0f}. That is" in repr(loose)
