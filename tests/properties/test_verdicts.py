"""`evaluate`, the cost of moving an outage, and what robustness bought."""

import random

import pandas as pd
import pytest

from pgm.analysis.checker import violations
from tests.brute_force.draw import ADVERSARY, GRID, RULES, draw, some_features
from tests.brute_force.optimum import BruteForce
from tests.brute_force.schedules import is_legal, jobs_out, legal_plans, outages, placements
from tests.properties.agreement import (
    GAP,
    check_evaluation,
    check_moves,
    check_solve,
    plan_of,
    same_cost,
    seeds,
    study_of,
    table,
)


def near(rng, case, plan):
    """`plan` with one job placed anywhere, so that it is likely to break one rule at most."""
    job = rng.randrange(len(plan))
    options = placements(case, case.jobs[job])
    alike = [starts for starts in options if len(starts) == len(plan[job])]
    return (*plan[:job], rng.choice(rng.choice([alike, alike, options])), *plan[job + 1 :])


def overlaps(case, plan):
    names = [[job.unit for job in jobs_out(case, plan, period)] for period in case.periods]
    return any(len(set(out)) < len(out) for out in names)


@pytest.mark.parametrize("seed", seeds(5))
def test_the_checker_faults_exactly_the_illegal_plans(seed):
    case = draw(seed, *some_features(seed, among=[*RULES, "line_jobs", "wind", "blocks"]))
    study, rng, legal = study_of(case), random.Random(seed), legal_plans(case)
    legal_outages = [outages(case, plan) for plan in legal]
    for _ in range(25):
        plan = near(rng, case, rng.choice(legal))
        assert bool(violations(study.data, table(case, plan, study))) != is_legal(case, plan), plan
        # Without job labels, a schedule is legal if it can be read as a legal plan.
        unlabelled = pd.DataFrame(outages(case, plan), columns=["unit", "start", "end"])
        assert bool(violations(study.data, unlabelled)) != (outages(case, plan) in legal_outages), plan


@pytest.mark.parametrize("legal", [True, False], ids=["legal", "illegal"])
@pytest.mark.parametrize("seed", seeds(2))
def test_evaluate(seed, legal):
    kind = "cvar" if seed % 3 == 1 else "deviations"
    case = draw(seed, *some_features(seed, kind, among=[*GRID, *RULES, *ADVERSARY]))
    rng, brute = random.Random(seed), BruteForce(case)
    plans = legal_plans(case)
    plan = rng.choice(plans)
    while is_legal(case, plan) != legal or overlaps(case, plan):
        plan = near(rng, case, rng.choice(plans))
    check_evaluation(brute, plan)


@pytest.mark.parametrize("seed", seeds(2))
def test_the_cost_of_each_move(seed):
    kind = [("deviations",), ("cvar",), ()][seed % 3]
    case = draw(seed, *some_features(seed, *kind, among=[*RULES, "line_jobs", "line_outages", "microgrids"]))
    check_moves(case)


@pytest.mark.parametrize("seed", seeds(1))
def test_the_comparison_with_the_nominal_plan(seed):
    case = draw(seed, *some_features(seed, "deviations", among=[*GRID, *ADVERSARY]))
    result, brute = check_solve(case, compare=True)
    costs = result.dataset["comparison"].to_pandas()
    nominal = {plan: brute.nominal_cost(plan) for plan in brute.plans}
    least = min(nominal.values())
    assert costs.loc["robust", "worst"] == same_cost(brute.optimum, GAP)
    assert costs.loc["robust", "nominal"] == same_cost(nominal[plan_of(case, result)])
    assert costs.loc["nominal", "nominal"] == same_cost(least, GAP)
    tied = [same_cost(brute.plans[plan], GAP) for plan, cost in nominal.items() if cost == same_cost(least, GAP)]
    assert costs.loc["nominal", "worst"] in tied
