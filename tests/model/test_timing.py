"""The paper's counters and the sliding windows allow the same schedules as enumeration does."""

import itertools
import random
from dataclasses import replace

import linopy
import numpy as np
import pytest
import xarray as xr

from pgm.model.arrays import columns, present, programme_of, rows
from pgm.model.counters import add_counters
from pgm.model.outages import add_outage_variables, overruns
from pgm.model.schedule import add_windows
from pgm.model.terms import strict_linopy
from pgm.solver.backends import Search, solve
from pgm.solver.control import Control
from tests.brute_force.case import Job
from tests.brute_force.schedules import keeps_own_row, placements
from tests.model.studies import SOURCES, TRIANGLE, constraint_families, relaxed

PERIODS = TRIANGLE.periods
PATTERNS = [starts for count in range(len(PERIODS) + 1) for starts in itertools.combinations(PERIODS, count)]
NO_LIMIT = 99
BACK_TO_BACK = [Job("own", 1, max_available=NO_LIMIT), Job("own", 2, max_available=NO_LIMIT)]

rng = random.Random(7)
JOBS = [
    Job("overdue", 1, max_available=2, age=3),
    Job("due", 2, max_available=2, age=2),
    Job("free", 1, max_available=NO_LIMIT),
    Job("whole horizon", 5, max_available=0),
    *(
        Job("drawn", rng.randint(1, 3), 0, rng.randint(0, 3), rng.choice([1, 2, 3, 4, NO_LIMIT]), rng.randint(0, 1))
        for _ in range(12)
    ),
    *BACK_TO_BACK,
]


def legal(job):
    free = job in BACK_TO_BACK
    return {starts for starts in placements(TRIANGLE, job) if free or keeps_own_row(TRIANGLE, job, starts)}


def timing_model(timing):
    table = {
        "job_duration": [job.duration for job in JOBS],
        "job_min_before": [job.min_available or 0 for job in JOBS],
        "job_min_between": [0 if job in BACK_TO_BACK else max(job.min_available or 0, 1) for job in JOBS],
        "job_max_available": [-1 if job.max_available == NO_LIMIT else job.max_available for job in JOBS],
        "job_age": [job.age for job in JOBS],
        "job_count": [-1] * len(JOBS),
    }
    data = xr.Dataset({name: ("job", cells) for name, cells in table.items()})
    data = data.assign_coords(job=range(len(JOBS)), period=PERIODS)
    model = linopy.Model()
    # The counters keep an outage inside the horizon by themselves.
    with strict_linopy():
        add_outage_variables(model, data, ~overruns(data) | (timing is add_counters))
        timing(model, data)
    return model


def allowed(model, lifted=None):
    """For each job, the patterns of starts that its rows allow."""
    whole, start = programme_of(model), columns(model, "start").values
    families = [rows(model, name) for name in model.constraints if name != lifted]
    for job in range(len(JOBS)):
        own = np.concatenate([present(family.sel(job=job)) for family in families if job in family.indexes["job"]])
        used = np.union1d(start[job], whole.matrix[own].indices)
        part, at = whole.part(own, used), np.searchsorted(used, start[job])
        fixed = {starts: part.fixed(at, np.isin(PERIODS, starts)) for starts in PATTERNS}
        yield {
            starts
            for starts, programme in fixed.items()
            if not solve(programme, Control(), Search(emphasis="small")).infeasible
        }


@pytest.fixture(scope="module")
def counters():
    return timing_model(add_counters)


def test_the_counters_allow_exactly_the_legal_schedules(counters):
    assert list(allowed(counters)) == [legal(job) for job in JOBS]


def test_the_windows_allow_exactly_the_legal_schedules():
    assert list(allowed(timing_model(add_windows))) == [legal(job) for job in JOBS]


@pytest.mark.parametrize("family", sorted(constraint_families(path for path in SOURCES if path.stem == "counters")))
def test_each_family_of_the_counters_is_needed(counters, family):
    assert any(found > legal(job) for found, job in zip(allowed(counters, family), JOBS, strict=True))


def test_the_relaxation_of_the_windows_is_whole():
    model = timing_model(add_windows)
    whole = relaxed(programme_of(model))
    impossible = [job for job in range(len(JOBS)) if not legal(JOBS[job])]
    lower = whole.row_lower.copy()
    lower[present(rows(model, "max_available").sel(job=impossible))] = -np.inf
    for costs in np.random.default_rng(0).normal(size=(20, len(whole.cost))):
        values = solve(replace(whole, cost=costs, row_lower=lower), Control()).values
        assert values == pytest.approx(values.round(), abs=1e-9)
