"""The ways in which a pandapower network is misread, one at a time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pgm.converters import read_network
from pgm.errors import InputError
from tests.converters.dc import least_cost, noted
from tests.converters.nets import pandapower_ring

pp = pytest.importorskip("pandapower")

from tests.converters.test_pandapower_reference import (  # noqa: E402
    assert_cost_equals_rundcopp,
    assert_flows_equal_rundcpp,
)


@pytest.fixture
def net():
    return pandapower_ring()


def assert_exact(net):
    assert_flows_equal_rundcpp(net)
    return assert_cost_equals_rundcopp(net)


def add_transformer(net, **options):
    """In a loop with the ring, so that its reactance and shift decide the flows."""
    low = pp.create_bus(net, 20, name="low")
    pp.create_load(net, low, 30)
    common = {"sn_mva": 60, "vn_hv_kv": 115, "vn_lv_kv": 21, "vkr_percent": 0.4, "vk_percent": 12, "pfe_kw": 30}
    pp.create_transformer_from_parameters(net, 0, low, i0_percent=0.1, max_loading_percent=100, **common, **options)
    pp.create_transformer_from_parameters(net, 2, low, i0_percent=0.1, max_loading_percent=100, **common)


def add_three_winding(net):
    medium, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_load(net, medium, 12)
    pp.create_load(net, low, 5)
    for bus, name, tap in ((0, "T", 3), (2, "U", 0)):
        kind = "63/25/38 MVA 110/20/10 kV"
        pp.create_transformer3w(net, bus, medium, low, kind, name=name, tap_pos=tap, max_loading_percent=100)
    return low


def test_units_come_from_gen_sgen_and_ext_grid():
    grid = read_network("pandapower:case24_ieee_rts")
    assert float(grid["capacity"].sum()) == pytest.approx(3405)
    assert {label.partition(":")[0] for label in grid["unit"].values} == {"gen", "sgen", "ext_grid"}


def test_reading_leaves_the_net_as_it_was(net):
    before = pp.to_json(net)
    read_network(net)
    assert pp.to_json(net) == before


def test_a_name_that_is_missing_or_shared_gives_way_to_table_and_index(net):
    net.gen["name"] = "twin"
    net.line.loc[1, "name"] = None
    grid = read_network(net)
    assert list(grid["unit"].values) == ["gen:0", "gen:1", "import"]
    assert list(grid["line"].values) == ["AB", "line:1", "CA"]


def test_an_sgen_that_is_not_controllable_is_a_fixed_injection(net):
    pp.create_sgen(net, 1, 20, scaling=0.5, name="roof")
    grid = assert_exact(net)
    assert grid["fixed_demand"].sel(bus="B") == -10
    assert "roof" not in grid["unit"]
    assert noted(grid, "fixed injections", "1 sgen (roof)")


def test_a_gen_that_is_not_controllable_holds_its_set_point(net):
    net.gen.loc[1, ["controllable", "p_mw"]] = False, 70.0
    unit = assert_exact(net).sel(unit="gas")
    assert unit["unit_min"] == unit["unit_max"] == 70


def test_a_gen_with_no_minimum_runs_backwards_only_if_minimums_are_enforced(net):
    net.gen.loc[1, "min_p_mw"] = np.nan
    assert assert_exact(net)["unit_min"].sel(unit="gas") < 0
    assert read_network(net)["unit_min"].sel(unit="gas") == 0


def test_a_controllable_load_is_a_unit_that_absorbs(net):
    load = pp.create_load(net, 0, 5, controllable=True, min_p_mw=2, max_p_mw=15, name="smelter")
    pp.create_poly_cost(net, load, "load", cp1_eur_per_mw=-35)
    unit = assert_exact(net).sel(unit="smelter")
    assert (unit["unit_min"], unit["unit_max"]) == (-15, -2)


def test_scaling_and_in_service(net):
    net.load["scaling"] = 0.8
    pp.create_load(net, 1, 500, in_service=False)
    spare = pp.create_gen(net, 1, 50, max_p_mw=50, min_p_mw=0, in_service=False, name="spare")
    pp.create_poly_cost(net, spare, "gen", cp1_eur_per_mw=1)
    dead = pp.create_bus(net, 110, in_service=False)
    pp.create_load(net, dead, 40)
    pp.create_line(net, 0, dead, 5, "243-AL1/39-ST1A 110.0", max_loading_percent=100)
    grid = assert_exact(net)
    assert float(grid["demand"].sum()) == pytest.approx(0.8 * 180)
    assert noted(grid, "out of service", "spare")


def test_a_unit_out_of_service_has_no_fixed_cost(net):
    before = least_cost(read_network(net, minimum_output="enforce"))
    spare = pp.create_gen(net, 1, 0, max_p_mw=50, min_p_mw=0, in_service=False)
    pp.create_poly_cost(net, spare, "gen", cp0_eur=1000, cp1_eur_per_mw=1)
    assert least_cost(read_network(net, minimum_output="enforce")) == pytest.approx(before)


def test_an_open_switch_takes_out_its_line(net):
    pp.create_switch(net, 1, 0, "l", closed=False)
    assert "AB" not in assert_exact(net)["line"]


def test_closed_bus_switches_fuse_buses_unless_they_have_impedance(net):
    fused, apart, behind = (pp.create_bus(net, 110, name=name) for name in ("B2", "B3", "B4"))
    pp.create_switch(net, 1, fused, "b")
    pp.create_switch(net, 1, apart, "b", closed=False)
    pp.create_switch(net, fused, behind, "b", z_ohm=8)
    pp.create_line(net, behind, 0, 30, "243-AL1/39-ST1A 110.0", max_loading_percent=100)
    pp.create_load(net, fused, 7)
    grid = assert_exact(net)
    assert list(grid["bus"].values) == ["A", "B", "C", "B3", "B4"]
    assert noted(grid, "B2 into B")


def test_a_three_winding_transformer_is_three_branches_of_one_line(net):
    add_three_winding(net)
    grid = assert_exact(net)
    windings = grid.where(grid["branch_line"] == "T", drop=True)["branch"]
    assert list(windings.values) == ["T (hv)", "T (mv)", "T (lv)"]
    assert list(grid["rating"].sel(branch=windings).values) == [63, 25, 38]


def test_an_open_winding_leaves_the_other_two(net):
    pp.create_switch(net, add_three_winding(net), 0, "t3", closed=False)
    assert (assert_exact(net)["branch_line"] == "T").sum() == 2


def test_parallel_circuits_fail_one_at_a_time(net):
    single = read_network(net).sel(branch="AB")
    net.line.loc[0, "parallel"] = 2
    grid = assert_exact(net)
    assert {"AB", "AB #2"} <= set(grid["line"].values)
    for key in ("rating", "susceptance"):
        assert float(grid[key].sel(branch="AB #2")) == pytest.approx(float(single[key]))


@pytest.mark.parametrize(
    "options",
    [
        {"tap_side": "hv", "tap_step_percent": 1.5, "tap_changer_type": "Ratio"},
        {"tap_side": "lv", "tap_step_percent": 1.5, "tap_step_degree": 60, "tap_changer_type": "Ratio"},
        {"tap_side": "hv", "tap_step_degree": 0.5, "tap_changer_type": "Ideal"},
        {"shift_degree": 2.0, "parallel": 2, "df": 0.8},
    ],
)
def test_taps_and_phase_shift(net, options):
    add_transformer(net, tap_neutral=0, tap_pos=4, tap_min=-9, tap_max=9, **options)
    assert_exact(net)


def test_impedances_wards_shunts_motors_and_fixed_storage(net):
    pp.create_impedance(net, 0, 1, rft_pu=0.01, xft_pu=0.05, sn_mva=30)
    pp.create_ward(net, 1, ps_mw=3, qs_mvar=1, pz_mw=2, qz_mvar=1)
    pp.create_xward(net, 2, ps_mw=4, qs_mvar=1, pz_mw=1, qz_mvar=1, r_ohm=1, x_ohm=10, vm_pu=1.0)
    pp.create_shunt(net, 0, q_mvar=1, p_mw=0.5, step=2, max_step=2)
    pp.create_storage(net, 0, p_mw=6, max_e_mwh=10)
    pp.create_motor(net, 0, pn_mech_mw=9, cos_phi=0.9, efficiency_percent=90, loading_percent=50)
    grid = assert_exact(net)
    np.testing.assert_allclose(grid["fixed_demand"], [7, 5, 5])
    assert float(grid["demand"].sel(bus="A")) == pytest.approx(5)


@pytest.mark.parametrize(("ends", "p_mw", "losses"), [((0, 2), 1, (3, 0)), ((0, 2), 1, (3, 0.5)), ((2, 0), -1, (0, 0))])
def test_a_dcline_is_a_link(net, ends, p_mw, losses):
    line = pp.create_dcline(net, *ends, p_mw, *losses, vm_from_pu=1, vm_to_pu=1, max_p_mw=15)
    pp.create_poly_cost(net, line, "dcline", cp1_eur_per_mw=0.0 if losses[1] else 2.0)
    link = assert_cost_equals_rundcopp(net).isel(link=0)
    assert (link["link_from"], link["link_to"]) == ("A", "C")


def test_controllable_storage_keeps_its_energy_limit(net):
    pp.create_storage(net, 1, 0, max_e_mwh=40, min_e_mwh=4, controllable=True, min_p_mw=-8, max_p_mw=5)
    storage = read_network(net).isel(storage=0)
    assert (storage["discharge_max"], storage["charge_max"], storage["level_min"], storage["level_max"]) == (
        8,
        5,
        4,
        40,
    )
    assert storage["level_cyclic"]
    net.storage["soc_percent"] = 25.0
    storage = read_network(net).isel(storage=0)
    assert (storage["level_cyclic"], storage["level_initial"]) == (False, 10)


def test_no_rating_is_invented(net):
    net.line = net.line.drop(columns="max_loading_percent")
    grid = assert_exact(net)
    assert np.isinf(grid["rating"]).all()
    assert noted(grid, "No rating", "3 branches (AB, BC, CA)")


def test_no_cost_is_invented(net):
    net.poly_cost = net.poly_cost.iloc[1:]
    grid = read_network(net)
    assert np.isnan(grid["segment_price"].sel(unit="coal")).all()
    assert noted(grid, "No cost", "1 unit (coal)")


def test_piecewise_costs_are_from_to_slope(net):
    net.poly_cost = net.poly_cost.iloc[1:]
    net.gen.loc[0, "min_p_mw"] = 10.0
    pp.create_pwl_cost(net, 0, "gen", [[10, 60, 12], [60, 200, 24]])
    unit = assert_exact(net).sel(unit="coal")
    assert list(unit["segment_to"].values) == [60, 200]
    assert list(unit["segment_price"].values) == [12, 24]


def test_quadratic_costs_are_equal_secants(net):
    net.poly_cost.loc[0, ["cp0_eur", "cp2_eur_per_mw2"]] = 70.0, 0.1
    unit = read_network(net, segments=2).sel(unit="coal")
    np.testing.assert_allclose(unit["segment_price"], [30, 50])
    assert unit["no_load_cost"] == 0
    grid = read_network(net, segments=400, minimum_output="enforce")
    pp.rundcopp(net)
    assert least_cost(grid) == pytest.approx(net.res_cost, rel=1e-5)


def test_islanded_load_is_kept(net):
    pp.create_load(net, pp.create_bus(net, 110, name="far"), 25)
    grid = read_network(net)
    assert grid["demand"].sel(bus="far") == 25
    assert noted(grid, "No unit can reach", "far")


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("load", "p_mw", np.nan, r"load \(town: nan\)"),
        ("line", "x_ohm_per_km", np.nan, r"AB: nan.*susceptance"),
        ("line", "x_ohm_per_km", 0.0, r"AB.*reactance is 0"),
        ("line", "max_i_ka", np.nan, r"AB.*max_i_ka"),
        ("line", "to_bus", 99, r"line:0: 99.*to_bus"),
        ("gen", "min_p_mw", 900.0, r"coal: 900.*minimum"),
        ("poly_cost", "cp1_eur_per_mw", np.nan, r"cp1_eur_per_mw"),
    ],
)
def test_bad_values_are_named(net, table, column, value, words):
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=words):
        read_network(net, minimum_output="enforce")


def test_elements_that_are_not_modelled_are_refused_by_name(net):
    pp.create_tcsc(net, 0, 1, 1, -10, 20, 140)
    with pytest.raises(InputError, match=r"tcsc:0.*impedance"):
        read_network(net)


def test_a_net_with_no_units_is_refused(net):
    net.gen["in_service"] = net.ext_grid["in_service"] = False
    with pytest.raises(InputError, match="no generating units"):
        read_network(net)


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_files_read_as_the_object_does(net, tmp_path, suffix):
    net.poly_cost = net.poly_cost.iloc[1:]
    pp.create_pwl_cost(net, 0, "gen", [[0, 60, 12], [60, 200, 24]])
    pp.create_switch(net, 1, 0, "l", closed=False)
    path = tmp_path / f"net{suffix}"
    (pp.to_json if suffix == ".json" else pp.to_excel)(net, str(path))
    xr.testing.assert_allclose(read_network(path), read_network(net), rtol=1e-12)
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match="truncated"):
        read_network(path)


def test_files_of_another_kind(tmp_path):
    (tmp_path / "a.json").write_text('{"type": "FeatureCollection"}')
    pd.DataFrame({"unit": ["G1"]}).to_excel(tmp_path / "a.xlsx")
    for name in ("a.json", "a.xlsx"):
        with pytest.raises(InputError, match="not a pandapower network"):
            read_network(tmp_path / name)


def test_a_module_that_a_file_names_is_not_imported(net, tmp_path, monkeypatch):
    (tmp_path / "own_controller.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    pp.control.ConstControl(net, "load", "p_mw", 0)
    path = tmp_path / "net.json"
    path.write_text(pp.to_json(net).replace("pandapower.control.controller.const_control", "own_controller"))
    assert noted(read_network(path), "1 controller")


def test_an_unknown_shipped_network_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean case118"):
        read_network("pandapower:case1188")
