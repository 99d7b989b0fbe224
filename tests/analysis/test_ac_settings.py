"""The AC check keeps the user's voltage control and emergency ratings, and explains what it cannot run."""

import copy

import pypsa
import pytest

import pgm
from tests.converters.nets import solved
from tests.converters.pairs import matpower_case, pandapower_pair, pypsa_pair
from tests.properties.agreement import slow


def weak_pair(local=1):
    n = pypsa_pair(local)
    n.lines["x"], n.loads["q_set"], n.generators["control"] = 30.0, 30.0, ["Slack", "PQ"]
    n.buses["v_mag_pu_max"] = [2.0, 0.1]
    return n


def voltage(result):
    """Bus b is above its limit whatever its voltage."""
    return result.check_ac().query("kind == 'high_voltage' and element == 'b'")["value"].tolist()


def voltage_by_pypsa(n):
    n = n.copy()
    n.generators["p_set"] = 0.0
    n.pf()
    return n.buses_t.v_mag_pu["b"].tolist()


@pytest.mark.parametrize("local", [0, 1])
@pytest.mark.slow
def test_a_pq_unit_holds_no_voltage(local):
    n = weak_pair(local)
    assert voltage(solved(n)) == pytest.approx(voltage_by_pypsa(n))
    assert voltage_by_pypsa(n)[0] < 0.9


def test_set_points_and_reactive_power_are_those_of_the_block():
    n = weak_pair()
    n.set_snapshots([0, 1])
    n.buses_t.v_mag_pu_set["a"] = [1.0, 1.05]
    n.generators_t.q_set["local"] = [0.0, 10.0]
    n.loads_t.p_set["town"], n.loads_t.q_set["town"] = [100.0, 50.0], [10.0, 30.0]
    n.add("StorageUnit", "battery", bus="b", q_set=5.0, p_set=0.0)
    assert voltage(solved(n, horizon={"hours_per_period": 1})) == pytest.approx(voltage_by_pypsa(n))


@pytest.mark.parametrize("optimised", [slow(False), True])
def test_units_hold_the_voltage_of_a_network_made_for_optimisation(optimised):
    n = weak_pair()
    n.generators["control"], n.loads["q_set"] = "PQ", 0.0
    if optimised:
        n.optimize(log_to_console=False, include_objective_constant=False)
    with pytest.warns(pgm.StudyWarning, match="sets no voltage control.*local"):
        assert voltage(solved(n)) == pytest.approx([1.0])


@pytest.mark.slow
def test_tap_changers_move_and_other_controllers_are_named():
    pp = pytest.importorskip("pandapower")
    from pandapower.control import ConstControl, DiscreteTapControl

    net = pandapower_pair()
    low = pp.create_bus(net, 20, name="low", max_vm_pu=0.1)
    pp.create_transformer(net, 1, low, "63 MVA 110/20 kV")
    pp.create_load(net, low, 40, 25)
    DiscreteTapControl(net, 0, 0.99, 1.01)
    ConstControl(net, "ext_grid", "vm_pu", [0])
    with pytest.warns(pgm.StudyWarning, match=r"does not run 1 controller \(1\)"):
        findings = solved(net).check_ac()
    assert net.trafo.at[0, "tap_pos"] == 0
    pp.runpp(net, run_control=True)
    assert net.trafo.at[0, "tap_pos"] < 0
    assert findings["value"].tolist() == pytest.approx([net.res_bus.at[low, "vm_pu"]])

    net.controller.at[0, "object"].vm_lower_pu = net.controller.at[0, "object"].vm_upper_pu = 1.0
    with pytest.warns(pgm.StudyWarning) as caught:
        assert solved(net).check_ac()["value"].tolist() == pytest.approx([1.0], abs=0.02)
    assert "never settle" in str(caught[-1].message)


@pytest.mark.parametrize(("emergency", "limit"), [slow(130.0, None), (105.0, 105), (float("nan"), 100)])
def test_pandapowers_limit_after_a_loss(emergency, limit):
    pp = pytest.importorskip("pandapower")
    net = pandapower_pair()
    net.line["max_i_ka"], net.line["parallel"], net.line["max_loading_percent_nminus1"] = 0.45, 2, emergency
    single = copy.deepcopy(net)
    single.line["parallel"] = 1
    pp.runpp(single)
    loading = pytest.approx(single.res_line.at[0, "loading_percent"])
    expected = [[1, lost, "overload", left, loading, limit] for lost, left in (("ab", "ab #2"), ("ab #2", "ab"))]
    assert solved(net).check_ac(contingencies=True).to_numpy().tolist() == (expected if limit else [])


@pytest.mark.slow
def test_a_derate_lowers_the_limit_after_a_loss_too():
    net = pandapower_pair()
    net.line["parallel"], net.line["max_loading_percent_nminus1"] = 2, 120.0
    result = solved(net, horizon={"periods": 1}, maintenance=[{"unit": "ab", "duration": 1, "derate": 0.6}])
    findings = result.check_ac(contingencies=True)
    assert findings[["contingency", "element", "limit"]].to_numpy().tolist() == [["ab #2", "ab", 48]]


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        slow((80, 0, 0), [[125, 100]]),
        ((80, 88, 0), [[125, 110]]),
        slow((80, 88, 96), [[125, 120]]),
        slow((80, 88, 104), []),
        ((0, 0, 50), [[200, 100]]),
    ],
)
def test_matpowers_ratings_after_a_loss(tmp_path, rates, expected):
    branches = [("one", 1, 2, 1e-3, *rates), ("two", 1, 2, 1e-3, 0, 0, 0)]
    path = matpower_case(tmp_path, [(3, 0, 0), (1, 100, 0)], [("G", 1, 0, 500, 20)], branches)
    assert solved(path).check_ac(contingencies=True)[["value", "limit"]].round(2).to_numpy().tolist() == expected


def test_set_points_that_disagree_are_named():
    pp = pytest.importorskip("pandapower")
    net = pandapower_pair(5)
    twin = pp.create_bus(net, 110)
    pp.create_switch(net, 1, twin, "b")
    pp.create_dcline(net, 0, twin, 1, 0, 0, 1.0, 1.02, max_p_mw=5, name="cable")
    with pytest.raises(pgm.InputError, match=r"at bus b, local \(1\) and cable \(1.02\) hold different voltages"):
        solved(net).check_ac()


def test_pandapowers_own_errors_become_input_errors():
    net = pandapower_pair()
    net.load["const_z_p_percent"] = net.load["const_i_p_percent"] = 80.0
    with pytest.raises(pgm.InputError, match=r"AC power flow of period 1 failed \(ValueError: const_z_p_percent"):
        solved(net).check_ac()


@pytest.mark.slow
def test_pypsas_own_errors_become_input_errors(monkeypatch):
    def fail(*_, **__):
        raise KeyError("its own")

    n = pypsa_pair()
    result = solved(n)
    monkeypatch.setattr(pypsa.Network, "set_snapshots", fail)
    for call in (result.check_ac, result.apply_to):
        with pytest.raises(pgm.InputError, match="KeyError: 'its own'"):
            call(n)


@pytest.mark.slow
def test_a_line_without_reactance_does_not_stop_pandapower():
    net = pandapower_pair()
    net.line["x_ohm_per_km"] = 0.0
    assert solved(net).check_ac().empty


@pytest.mark.slow
def test_a_remedy_can_be_tried_on_a_changed_network():
    n = weak_pair()
    result = solved(n)
    n.add("Line", "second", bus0="a", bus1="b", x=30, r=1, s_nom=200)
    n.add("ShuntImpedance", "capacitor", bus="b", b=1e-3)
    findings = result.check_ac(n)
    assert findings["value"].tolist() == pytest.approx(voltage_by_pypsa(n))


def test_values_that_only_an_ac_flow_needs_are_named_when_missing():
    n = pypsa_pair()
    n.lines["r"] = float("nan")
    with pytest.raises(pgm.InputError, match=r"r is not a number for 1 line \(ab\)"):
        solved(n).check_ac()
    net = pandapower_pair()
    net.ext_grid["vm_pu"] = float("nan")
    with pytest.raises(pgm.InputError, match="set point of source is not a number"):
        solved(net).check_ac()
