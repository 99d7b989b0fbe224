"""The paper's method: stopping, a first schedule, and tolerances. tests/properties checks its answers at large."""

from dataclasses import replace

import numpy as np
import pytest

from pgm.errors import StoppedError
from pgm.programme import Programme
from pgm.solver import backends
from pgm.solver.backends.highs import Highs
from pgm.solver.control import Control
from pgm.solver.paper import adversary, loop, solve_paper
from tests.brute_force.case import Job, Uncertainty
from tests.brute_force.draw import draw
from tests.brute_force.energy import measures
from tests.brute_force.optimum import BruteForce
from tests.model.studies import TRIANGLE
from tests.properties.agreement import check_history, same_cost, slack, slow, study_of
from tests.solver.setting import options, problem_of

CASE = replace(
    TRIANGLE,
    value_of_lost_load=10_000,
    uncertainty=Uncertainty(demand=0.3, budget=3, lines=("L1", "L3"), units=("G3",), outage_budget=1),
)


@pytest.fixture(scope="module")
def problem():
    return problem_of(study_of(CASE).data)


@pytest.fixture(scope="module")
def brute():
    return BruteForce(CASE)


def plan_of(outcome):
    return tuple(tuple((np.flatnonzero(starts) + 1).tolist()) for starts in outcome.starts)


def starts_of(plan):
    return np.array([np.isin(CASE.periods, starts) for starts in plan])


def test_it_is_exact_and_silent(problem, brute, capfd):
    control = Control(gap=1e-7)
    outcome = solve_paper(problem, control)
    check_history(brute, control.history)
    assert outcome.lower_bound == same_cost(brute.optimum, control.gap)
    assert brute.plans[plan_of(outcome)] == same_cost(outcome.upper_bound)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("rows", [slow(1), 2])
def test_ctrl_c_gives_the_best_so_far_with_true_bounds(problem, brute, rows):
    def interrupt(row):
        if row.number == rows:
            raise KeyboardInterrupt

    control = Control(progress=interrupt)
    outcome = solve_paper(problem, control)
    assert control.status(outcome.lower_bound, outcome.upper_bound) == "interrupted"
    assert outcome.lower_bound <= brute.optimum
    assert outcome.upper_bound >= brute.plans[plan_of(outcome)] - slack(brute.optimum)


@pytest.mark.parametrize(
    "features", [slow(("initial_level",)), ("cvar", "energy_limits"), slow(("unit_outages", "co2_cap"))], ids="-".join
)
def test_its_cost_is_that_of_the_levels_and_shares_that_it_plans(features):
    case = draw(0, "blocks", "dry_year", *features, most_lps=300)
    problem, brute, control = problem_of(study_of(case).data), BruteForce(case), Control(gap=1e-7)
    outcome = solve_paper(problem, control)
    check_history(brute, control.history)
    assert outcome.lower_bound == same_cost(brute.optimum, control.gap)
    levels = outcome.planned["level"].transpose("storage", "boundary").to_series().to_dict()
    assert brute.total_cost(plan_of(outcome), levels) == same_cost(outcome.upper_bound, control.gap)
    for measure in measures(case):
        shares = outcome.planned.sel(measure=measure.name).sum("period")
        ((_, _, least, most),) = measure.caps
        assert shares["upper_share"] <= most + 1e-3
        assert shares["lower_share"] >= least - 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("uncertainty", [None, Uncertainty(demand=0.1, budget=1)], ids=["nominal", "robust"])
def test_both_bounds_count_moves_and_denials(uncertainty):
    """G1 is far too dear to take out, and G2 is worth moving to the light week."""
    jobs = Job("G1", 1, 500, denial_cost=7000), Job("G2", 1, 300, requested=1, move_cost=40, denial_cost=1e6)
    case = replace(TRIANGLE, jobs=jobs, profile=(((168, 1),), ((168, 0.5),)), uncertainty=uncertainty)
    control, running = Control(gap=1e-7), BruteForce(replace(case, jobs=())).optimum
    outcome = solve_paper(problem_of(study_of(case).data), control)
    assert plan_of(outcome) == ((), (2,))
    assert outcome.lower_bound == same_cost(running + 7000 + 300 + 40, control.gap)
    assert outcome.upper_bound == same_cost(running + 7000 + 300 + 40, control.gap)


def test_no_time_gives_no_schedule(problem):
    with pytest.raises(StoppedError):
        solve_paper(problem, Control(time_limit=0))


def test_a_first_schedule_is_costed_first(problem, brute):
    dearest = max(brute.plans, key=brute.plans.get)
    control = Control()
    control.progress = lambda _: control.stop.set()
    outcome = solve_paper(problem, control, start=starts_of(dearest))
    assert plan_of(outcome) == dearest
    assert outcome.upper_bound == same_cost(brute.plans[dearest])


def test_a_large_study_that_is_stopped_early_still_has_a_schedule(problem, brute, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(loop, "WorstCase", interrupted)
    outcome = solve_paper(problem, Control(options=options(paper={"few_starts": 0})))
    assert plan_of(outcome) in brute.plans
    assert (outcome.lower_bound, outcome.upper_bound) == (-np.inf, np.inf)


@pytest.mark.slow
def test_a_first_schedule_that_breaks_a_rule_is_passed_over(problem, brute):
    control = Control()
    control.progress = lambda _: control.stop.set()
    assert plan_of(solve_paper(problem, control, start=starts_of(((), ())))) in brute.plans


class LooseHighs(Highs):
    def options(self, search):
        return super().options(search) | {"mip_feasibility_tolerance": 0.15}


def with_loose_binaries(milp, control, search=None):
    return LooseHighs().solve(milp, search, control) if search else backends.solve(milp, control)


def with_every_cost_too_low(milp, control, search):
    return backends.solve(milp.with_cost(0.9 * milp.cost), control, search)


@pytest.mark.parametrize(("module", "leaky"), [(adversary, with_loose_binaries), (loop, with_every_cost_too_low)])
@pytest.mark.slow_except("pgm.solver.paper.loop-with_every_cost_too_low")
def test_an_answer_that_its_milp_misjudges_is_cut_off(problem, brute, module, leaky, monkeypatch):
    """As happens, more rarely, when an integrality tolerance leaks through a big-M."""
    cuts, without = [], Programme.without
    monkeypatch.setattr(module, "solve", leaky)
    monkeypatch.setattr(Programme, "without", lambda *arguments: cuts.append(1) or without(*arguments))
    control = Control(gap=1e-6)
    outcome = solve_paper(problem, control)
    assert cuts
    check_history(brute, control.history)
    assert control.closed(outcome.lower_bound, outcome.upper_bound)


@pytest.mark.parametrize(
    "case",
    [
        replace(CASE, jobs=(), profile=CASE.profile[:2]),
        replace(
            TRIANGLE,
            buses=1,
            loads={0: 140},
            units=tuple(replace(unit, bus=0) for unit in TRIANGLE.units),
            lines=(),
            uncertainty=Uncertainty(demand=0.1, budget=0),
        ),
    ],
    ids=["no jobs", "one bus and no budget"],
)
@pytest.mark.slow
def test_a_study_with_parts_missing(case):
    assert solve_paper(problem_of(study_of(case).data), Control(gap=1e-7)).upper_bound == same_cost(
        BruteForce(case).optimum, 1e-7
    )
