"""Schedules handed back to pandapower, with its own optimal power flow and time series as the judges."""

import numpy as np
import pandas as pd
import pytest

import pgm
from tests.converters.nets import pandapower_ring, solved
from tests.converters.pairs import pandapower_pair
from tests.properties.agreement import slow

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


HOURS = {"horizon": {"hours_per_period": 1}}


def assert_same_costs(net, **keys):
    result = solved(net, **keys)
    ours = result.dataset["operating_cost"] / result.dataset["hours"].sum("block")
    costs = [hourly_cost(result.apply_to(net, period=period)) for period in result.data["period"].values.tolist()]
    assert costs == pytest.approx(list(ours.values), rel=1e-5)
    return result


def played(net, steps, *variables, run=pp.rundcpp):
    from pandapower.timeseries import OutputWriter, run_timeseries

    writer = OutputWriter(net, output_path=None, log_variables=list(variables))
    run_timeseries(net, range(steps), run=run, verbose=False)
    return [writer.output[".".join(variable)] for variable in variables]


@pytest.mark.parametrize(
    ("static", "series"), [slow(100.0, [40, 60, 80]), (0.0, [40, 60, 80]), (100.0, [100] * 3), slow(0.0, [100] * 3)]
)
def test_the_users_own_profiles_do_not_play_on_top_of_the_study(static, series):
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData

    net = pandapower_pair()
    net.load["p_mw"] = static
    for kind, column, values in (("load", "p_mw", [40.0, 60.0, 80.0]), ("ext_grid", "vm_pu", [1.0, 1.01, 1.02])):
        ConstControl(net, kind, column, [0], profile_name=[0], data_source=DFData(pd.DataFrame({0: values})))
    result = solved(net, series={"demand_mw": pd.DataFrame({"town": series})}, **HOURS)
    with pytest.warns(pgm.StudyWarning, match=r"profiles of 1 controller \(0\) are out of service"):
        applied = result.apply_to(net)
    load, voltage = played(applied, 3, ("res_load", "p_mw"), ("res_bus", "vm_pu"), run=pp.runpp)
    np.testing.assert_allclose(load, np.transpose([series]))
    np.testing.assert_allclose(voltage[0], [1.0, 1.01, 1.02])
    assert net.controller["in_service"].all()


def test_a_controller_of_unknown_effect_is_named():
    from pandapower.control.basic_controller import Controller

    net = pandapower_pair()
    Controller(net)
    with pytest.warns(pgm.StudyWarning, match=r"still runs 1 controller \(0\)"):
        solved(net).apply_to(net)


def test_prices_reach_the_net_of_each_period_and_the_time_series():
    net = pandapower_ring()
    net.poly_cost = net.poly_cost.iloc[[0, 2]]
    keys = {
        "series": {"price": pd.DataFrame({"coal": [10, 190]})},
        "cost_curves": [{"unit": "gas", "mw": 150, "price": 33}],
    }
    result = assert_same_costs(net, **keys, **HOURS)
    (prices,) = played(result.apply_to(net), 2, ("poly_cost", "cp1_eur_per_mw"))
    np.testing.assert_allclose(prices, [[10, 80, 33], [190, 80, 33]])


def test_a_quadratic_cost_stays_and_moves_with_its_price():
    net = pandapower_ring()
    net.poly_cost["cp2_eur_per_mw2"] = 0.1
    applied = solved(net, series={"price": pd.DataFrame({"coal": [30, 40]})}, **HOURS).apply_to(net, period=2)
    # The first of coal's four segments is 50 MW wide, so its price is 5 above the linear term.
    np.testing.assert_allclose(applied.poly_cost[["cp1_eur_per_mw", "cp2_eur_per_mw2"]].T, [[35, 50, 80], [0.1] * 3])


def test_cost_curves_become_piecewise_costs():
    net = pandapower_ring()
    net.poly_cost.loc[1, "cp2_eur_per_mw2"] = 0.1
    curves = [{"unit": "coal", "mw": mw, "price": price} for mw, price in ((15, 10), (60, 30), (125, 85))]
    with pytest.warns(pgm.StudyWarning, match=r"the study's segments for 1 unit \(gas\)"):
        result = assert_same_costs(net, cost_curves=curves, series={"price": pd.DataFrame({"coal": [5, 9]})}, **HOURS)
    with pytest.warns(pgm.StudyWarning) as caught:
        result.apply_to(net)
    assert "first time step's prices for 1 unit (coal)" in str(caught[-1].message)


@pytest.mark.slow
def test_limits_reach_units_that_have_none_or_are_held():
    net = pandapower_ring()
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 0, controllable=True, name="endless"), "sgen", 1)
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 0, controllable=True, max_p_mw=9, min_p_mw=0), "sgen", 2)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 10, controllable=False, scaling=0.5, name="held"), "gen", 3)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 10, in_service=False), "gen", 999)
    jobs = [{"unit": "held", "duration": 1, "derate": 0.3}]
    assert_same_costs(net, series={"available_mw": pd.DataFrame({"endless": [5, 25]})}, maintenance=jobs, **HOURS)


@pytest.mark.slow
def test_an_impedance_is_derated_and_keeps_its_reactance():
    net = pandapower_ring()
    pp.create_impedance(net, 0, 2, 0.001, 0.02, 70, name="reactor")
    result = assert_same_costs(
        net, horizon={"periods": 2}, maintenance=[{"unit": "reactor", "duration": 1, "derate": 0.5}]
    )
    assert np.ptp(result.dataset["operating_cost"].values) > 1e4


@pytest.mark.parametrize("kind", [slow("gen"), "sgen"])
def test_an_island_keeps_its_load_and_units(kind):
    net = pandapower_pair()
    local = getattr(pp, f"create_{kind}")(net, 1, 0, min_p_mw=0, max_p_mw=150, controllable=True)
    pp.create_poly_cost(net, local, kind, 90)
    pp.create_load(net, 0, 10)
    result = assert_same_costs(net, horizon={"periods": 2}, maintenance=[{"unit": "ab", "duration": 1}])
    np.testing.assert_allclose(played(result.apply_to(net), 2, ("res_load", "p_mw"))[0], [[100, 10], [100, 10]])


def test_a_dc_line_that_is_out_costs_what_the_study_says():
    net = pandapower_ring()
    pp.create_dcline(net, 0, 2, 1, 0, 2, 1, 1, max_p_mw=10, name="cable")
    assert_same_costs(net, horizon={"periods": 2}, maintenance=[{"unit": "cable", "duration": 1}])


@pytest.mark.slow
def test_an_island_behind_a_dc_line_is_served():
    net = pandapower_pair()
    far = pp.create_bus(net, 110)
    pp.create_load(net, far, 10)
    pp.create_dcline(net, 0, far, 1, 0, 0, 1, 1.02, max_p_mw=50)
    applied = assert_same_costs(net).apply_to(net, period=1)
    pp.runpp(applied)
    assert applied.res_bus.at[far, "vm_pu"] == pytest.approx(1.02)


@pytest.mark.slow
def test_a_fixed_injection_in_maintenance_is_out_or_derated_and_its_neighbour_is_not():
    net = pandapower_pair()
    pp.create_sgens(net, [1, 1], [30, 10], name=["farm", "roofs"])
    jobs = [{"unit": "farm", "duration": 1, "start": 2}, {"unit": "farm", "duration": 1, "start": 3, "derate": 0.4}]
    series = {"available_mw": pd.DataFrame({"farm": [25, 25, 20], "roofs": [10, 8, 6]})}
    result = assert_same_costs(net, maintenance=jobs, series=series, **HOURS)
    (mw,) = played(result.apply_to(net), 3, ("res_sgen", "p_mw"))
    np.testing.assert_allclose(mw, [[25, 10], [0, 8], [12, 6]])


@pytest.mark.slow
def test_storage_reservoirs_and_caps_have_their_outages_and_the_studys_dispatch():
    net = pandapower_ring()
    pp.create_gen(net, 2, 5, min_p_mw=0, max_p_mw=40, name="dam", controllable=True)
    pp.create_storage(net, 1, 0, 4000, soc_percent=100, min_p_mw=-20, max_p_mw=10, name="cave", controllable=True)
    outages = [("dam", 2, 1.0), ("cave", 1, 1.0), ("cave", 2, 0.75), ("coal", 3, 1.0)]
    result = solved(
        net,
        demand_profile=PROFILE,
        maintenance=[
            {"unit": unit, "duration": 1, "start": start, "derate": derate} for unit, start, derate in outages
        ],
        reservoirs=[{"unit": "dam", "size": 5000, "inflow": 10}],
        energy=[{"unit": "coal", "max": 30_000}],
    )
    with pytest.warns(pgm.StudyWarning) as notes:
        nets = [result.apply_to(net, period=period) for period in (1, 2, 3, 4)]
    assert "level of 2 storage units (cave, dam)" in str(notes[0].message)
    assert "energy of 1 unit (coal)" in str(notes[1].message)
    assert [each.gen.at[2, "in_service"] for each in nets] == [True, False, True, True]
    assert [each.storage.at[0, "in_service"] for each in nets] == [False, True, True, True]
    assert [each.storage.at[0, "min_p_mw"] for each in nets] == [0, -5, -20, -20]
    opening = result.dataset["storage_opening_level"].sel(storage="cave").values
    assert [40 * each.storage.at[0, "soc_percent"] for each in nets] == pytest.approx(list(opening))
    for each in nets:
        for table, held in ((each.gen, [0, 2]), (each.storage, [0])):
            table.loc[held, "min_p_mw"] = table.loc[held, "max_p_mw"] = table.loc[held, "p_mw"]
    costs = [168 * hourly_cost(each) for each in nets]
    assert costs == pytest.approx(list(result.dataset["operating_cost"].values), rel=1e-5)
    assert result.check_ac(net, contingencies=True).query("kind != 'overload' and kind != 'low_voltage'").empty
    with pytest.warns(pgm.StudyWarning):
        assert len(result.apply_to(net).controller)
