"""Schedules handed back to pandapower, with its own optimal power flow and time series as the judges."""

import numpy as np
import pandas as pd
import pytest

from tests.converters.nets import pandapower_ring, solved

pp = pytest.importorskip("pandapower")

PROFILE = [{"period": period, "factor": factor} for period, factor in enumerate([1.0, 0.6, 0.8, 0.7], start=1)]
JOBS = [
    {"unit": "coal", "duration": 1, "start": 2},
    {"unit": "gas", "duration": 1, "start": 3, "derate": 0.8},
    {"unit": "import", "duration": 1, "start": 4},
    {"unit": "CA #2", "duration": 1, "start": 1},
    {"unit": "BC", "duration": 1, "start": 4},
]


@pytest.fixture(scope="module")
def net():
    net = pandapower_ring()
    net.line.loc[2, "parallel"] = 2
    pp.create_sgen(net, 1, 5, name="roof")
    pp.create_dcline(net, 0, 2, 1, 2, 0, 1, 1, max_p_mw=10)
    return net


@pytest.fixture(scope="module")
def result(net):
    return solved(net, demand_profile=PROFILE, maintenance=JOBS)


def hourly_cost(net):
    pp.rundcopp(net)
    return net.res_cost


def test_the_net_of_each_period_has_our_cost_and_the_original_is_unchanged(net, result):
    before = pp.to_json(net)
    costs = [168 * hourly_cost(result.apply_to(net, period=period)) for period in (1, 2, 3, 4)]
    assert costs == pytest.approx(list(result.dataset["operating_cost"].values), rel=1e-5)
    assert pp.to_json(net) == before


def test_run_timeseries_plays_the_outages_and_gives_our_flows(net, result):
    from pandapower.timeseries import OutputWriter, run_timeseries

    applied = pp.from_json_string(pp.to_json(result.apply_to(net)))
    writer = OutputWriter(applied, output_path=None, log_variables=[("res_gen", "p_mw"), ("res_line", "p_from_mw")])
    run_timeseries(applied, run=pp.rundcpp, verbose=False)
    ours = result.dataset.isel(block=0)
    # pandapower's power flow and its optimisation differ on a DC line's loss, by the square of the share lost.
    np.testing.assert_allclose(writer.output["res_gen.p_mw"], ours["dispatch"].sel(unit=["coal", "gas"]), atol=0.01)
    np.testing.assert_allclose(writer.output["res_line.p_from_mw"][0], ours["flow"].sel(branch="AB"), atol=0.01)
    assert list(applied.pgm_time_steps["period"]) == [1, 2, 3, 4]


def test_the_worst_realisation_is_applied_on_request(net):
    uncertainty = {"demand": 0.1, "budget": 8, "lines": ["AB"], "outage_budget": 4}
    result = solved(net, demand_profile=PROFILE, maintenance=JOBS[:1], uncertainty=uncertainty)
    nominal, worst = (result.apply_to(net, period=1, worst_case=flag) for flag in (False, True))
    assert nominal.line["in_service"].all()
    assert not worst.line.at[0, "in_service"]
    assert 168 * hourly_cost(worst) == pytest.approx(float(result.dataset["operating_cost"][0]), rel=1e-5)


def test_series_tables_reach_the_net(net):
    series = {
        "demand_mw": pd.DataFrame({"city": [90.0, 130.0], "A": [4.0, 7.0]}),
        "available_mw": pd.DataFrame({"roof": [0.0, 3.0], "coal": [200.0, 50.0]}),
    }
    result = solved(net, series=series, horizon={"hours_per_period": 1})
    costs = [hourly_cost(result.apply_to(net, period=period)) for period in (1, 2)]
    assert costs == pytest.approx(list(result.dataset["operating_cost"].values), rel=1e-5)
