"""A fixed injection can be maintained, and is otherwise what it was."""

import pandas as pd
import pytest

import pgm
from pgm.analysis.adequacy import adequacy
from pgm.analysis.plan import read_plan

pp = pytest.importorskip("pandapower")
JOB = {"unit": "Wind farm", "duration": 1}


@pytest.fixture(scope="module")
def study():
    """100 MW of load and 30 MW of wind. The rest costs 20."""
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    grid = pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=500, name="grid")
    pp.create_poly_cost(net, grid, "ext_grid", cp1_eur_per_mw=20)
    pp.create_load(net, bus, 100)
    pp.create_sgen(net, bus, 30, name="Wind farm")
    with pytest.warns(pgm.StudyWarning, match="fixed injections"):
        return pgm.Study(net, horizon={"periods": 2}, forced_outage_rates=[{"unit": "grid", "rate": 0.1}])


def solve(study, changes):
    return pgm.solve(study.replace(changes), workers=1, time_limit=60)


@pytest.mark.parametrize(("derate", "lost"), [(1, 30), ("12 MW", 12)])
def test_its_outage_costs_what_replaces_it(study, derate, lost):
    result = solve(study, {"maintenance": [JOB | {"derate": derate}]})
    assert result.total_cost == pytest.approx(168 * 20 * (2 * 70 + lost))
    assert result.summary()["eens_mwh"] == pytest.approx(0.1 * 168 * (2 * 70 + lost))


def test_it_follows_its_series_and_must_run(study):
    wind = pd.DataFrame({"period": [1, 2], "Wind farm": [120, 10]})
    result = solve(study, {"maintenance": [JOB], "series.available_mw": wind, "value_of_lost_load": 1000})
    # Out in week 2, it would dump 20 MW in week 1.
    assert (result.schedule["start"].item(), result.total_cost) == (1, pytest.approx(168 * 20 * (100 + 90)))


@pytest.mark.parametrize(
    "keys",
    [
        {"uncertainty": {"demand": 0.1, "renewables": 0.5, "units": "all", "budget": 1, "outage_budget": 1}},
        {"scenarios": {"samples": 3, "demand_sd": 0.1, "renewables_sd": 0.3}},
    ],
)
def test_a_job_that_is_never_done_changes_nothing(study, keys):
    plain, with_job = (solve(study, keys | more).summary() for more in ({}, {"maintenance": [JOB | {"count": 0}]}))
    for name in {"total_cost", "eens_mwh", "fresh_samples"} & plain.keys():
        assert with_job[name] == pytest.approx(plain[name])


def test_a_plan_can_take_it_out_without_a_job(study):
    plan = read_plan(study, [{"unit": "Wind farm", "start": 2, "end": 2}])
    assert adequacy(plan.study.data, plan.outages)["eens_mwh"].values == pytest.approx([16.8 * 70, 16.8 * 100])
    assert study.data["unit"].values.tolist() == ["grid"]
