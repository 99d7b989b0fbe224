"""A cost on dates reaches both bounds, the heuristics and `evaluate`, because one function prices every start."""

from dataclasses import replace

import numpy as np
import pytest

import pgm
from pgm.model import job_costs
from tests.brute_force.draw import draw
from tests.brute_force.optimum import BruteForce
from tests.properties.agreement import GAP, check_history, plan_of, same_cost, seeds, study_of

READERS = ["pgm.solver.problem", "pgm.model.schedule", "pgm.analysis.outages"]


@pytest.mark.parametrize("method", ["decomposed", "paper"])
@pytest.mark.parametrize("seed", seeds(1))
def test_a_cost_on_dates(seed, method, monkeypatch):
    case = draw(seed, "many_jobs" if method == "decomposed" else "derate", "deviations", most_lps=3000)
    case = replace(case, jobs=tuple(replace(job, cost=2e5) for job in case.jobs))
    factor = np.random.default_rng(seed).uniform(0, 5, (len(case.jobs), len(case.periods)))

    class Dated(BruteForce):
        def maintenance_cost(self, plan):
            return sum(2e5 * factor[job, start - 1] for job, starts in enumerate(plan) for start in starts)

    for module in READERS:
        monkeypatch.setattr(f"{module}.start_costs", lambda data: job_costs.start_costs(data) * factor)
    brute, rows, study = Dated(case), [], study_of(case)
    result = pgm.solve(study, method=method, gap=GAP, workers=1, progress=rows.append)
    check_history(brute, rows)
    assert result.total_cost == same_cost(brute.optimum, GAP)
    assert result.maintenance_cost == same_cost(brute.maintenance_cost(plan_of(case, result)))
    assert pgm.evaluate(study, result, gap=GAP, workers=1).total_cost == same_cost(brute.optimum, 2 * GAP)
