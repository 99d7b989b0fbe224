"""The bounds that many jobs call for: each cut on its own, and the whole search made to use them."""

import itertools
import random

import numpy as np
import pytest

import pgm
from pgm.solver.cuts.lift_and_project.closure import Closure
from pgm.solver.options import Round
from pgm.solver.realisation import Realisation
from pgm.solver.subproblem.case import Case
from tests.brute_force.draw import ADVERSARY, GRID, draw, some_features
from tests.properties.agreement import check_solve, seeds, slack, slow, study_of
from tests.solver.setting import AS_MANY_JOBS, EVERY_STEP, options, workspace_of

UNIT_JOBS = [*(feature for feature in GRID if feature != "line_jobs"), "derate"]


def some_realisation(rng, system):
    deviations = system.deviations
    numbers = rng.sample(range(deviations.count), rng.randint(0, deviations.count))
    events = (deviations.downwards(n) if n < deviations.demands and rng.random() < 0.5 else n for n in numbers)
    return Realisation(events=tuple(events), contingency=rng.randrange(len(system.contingencies)))


# Under seed 5001 two sets differ by less than HiGHS prunes.
@pytest.mark.parametrize("seed", sorted({*seeds(6), 5001}))
@pytest.mark.slow_except("0", "1", "3", "5001")
def test_no_whole_set_of_outages_costs_less_than_a_cut(seed):
    features = some_features(seed, "many_jobs", "deviations", among=[*UNIT_JOBS, "line_outages", "unit_outages"])
    # By turns, the LPs are solved by the compiled pivots and by HiGHS, as large ones are.
    data, rng = study_of(draw(seed, *features, most_lps=None)).data, random.Random(seed)
    workspace = workspace_of(data, lift_and_project={"dense_rows": 0} if seed % 3 == 1 else {})
    system, jobs = workspace.system, len(workspace.system.jobs.derate)
    sets, possible = np.array(list(itertools.product((0.0, 1.0), repeat=jobs))), np.ones(jobs, bool)
    lifted = 0

    for period in range(len(system.periods[0])):
        closure = Closure(period, some_realisation(rng, system), 0)

        def cost(out, closure=closure):
            contingency, events = closure.realisation
            return Case(workspace.dispatcher, closure.period, out, contingency).solve(events).cost

        costs = np.array([cost(out) for out in sets])
        allowance = slack(np.abs(costs).max())
        for _ in range(5):
            out = np.array([rng.choice([0, 1, *[rng.random()] * 6]) for _ in range(jobs)], float)
            cut = closure.cut(workspace, np.ones(jobs), out, rng.randint(1, 2))
            assert (cut.constant + sets @ cut.slopes <= costs + allowance).all()
            assert cut.constant + cut.slopes @ out >= cost(out) - 10 * allowance
            lifted += cut.constant + cut.slopes @ out > cost(out) + 10 * allowance
            least = closure.lifted(workspace, possible, cut.slopes, 0.0).constant
            assert cut.constant - 10 * allowance <= least <= (costs - sets @ cut.slopes).min() + allowance
    assert lifted


def test_a_reduced_lp_that_would_be_too_large_is_never_built(monkeypatch):
    monkeypatch.setattr(Case, "changes", lambda *_: pytest.fail("It is being built."))
    workspace = workspace_of(study_of(draw(0, "many_jobs")).data, lift_and_project={"most_columns": 5})
    assert Closure(0, Realisation(), 0).cut(workspace, np.ones(4), np.full(4, 0.5), 1) is None


def test_a_period_in_which_no_job_can_be_out():
    case = draw(0, "many_jobs", "blackouts")
    assert case.rules.blackouts[0][2] is None
    assert "split" in check_solve(case, solver=options(strategy=AS_MANY_JOBS))[0].dataset["iteration_step"].values


def test_no_step_follows_the_one_that_closes_the_gap():
    rows = []
    pgm.solve(
        study_of(draw(0, "many_jobs", "blackouts")),
        gap=1e-4,
        workers=1,
        solver=options(strategy=EVERY_STEP),
        progress=rows.append,
    )
    assert [row.step for row in rows if row.gap is not None and row.gap < 0.99e-4] == ["split", "end"]


@pytest.mark.parametrize("kind", ["deviations", "blocks", "line_jobs", slow("cvar")])
@pytest.mark.parametrize("seed", seeds(1))
def test_the_search_for_many_jobs_finds_the_optimum(seed, kind):
    tuned = options(strategy=AS_MANY_JOBS | {"rounds": (Round(1, 12, 0.6, 0.6), Round(1, 50, 0.6))})
    among = [*GRID, "derate", "several_jobs", "crew_limit", *(ADVERSARY if kind == "deviations" else ())]
    for attempt in range(10):
        features = some_features(f"{seed}{kind}{attempt}", "many_jobs", kind, among=among)
        result, _ = check_solve(draw(seed, *features, most_lps=8000), solver=tuned)
        if "split" in result.dataset["iteration_step"].values:
            return
    pytest.fail("Plain cuts closed every gap.")
