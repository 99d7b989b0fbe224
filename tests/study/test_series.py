"""Series for areas, fixed injections and units without a capacity, and the units in their headings."""

import numpy as np
import pandas as pd
import pytest

import pgm
from pgm.errors import InputError
from tests.converters.nets import pandapower_ring, pypsa_ring

pytestmark = pytest.mark.filterwarnings("ignore::pgm.StudyWarning")

# The area and the load of each of the buses 1 to 5.
BUSES = [(1, 30), (1, 10), (2, 20), (2, 60), (7, 0)]


@pytest.fixture
def case(tmp_path):
    buses = "".join(f"{i} 1 {mw} 0 0 0 {area} 1 0 110 1 1.1 0.9\n" for i, (area, mw) in enumerate(BUSES, 1))
    lines = "".join(f"{i} {i + 1} 0 0.1 0 900 0 0 0 0 1\n" for i in range(1, 5))
    (tmp_path / "areas.m").write_text(
        f"mpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{lines}];\n"
        "mpc.gen = [5 0 0 0 0 1 100 1 900 0];\nmpc.gencost = [2 0 0 2 10 0];"
    )
    return tmp_path / "areas.m"


def study_of(network, cost_curves=None, **series):
    """Each series is given as its columns, of two hours."""
    tables = {key: pd.DataFrame({"hours": [1, 1], **columns}) for key, columns in series.items()}
    return pgm.Study(network, series=tables, cost_curves=cost_curves, horizon={"blocks": "all"})


@pytest.mark.parametrize("heading", ["{}", "Area {}", "zone_{}"])
def test_an_area_is_shared_as_its_loads_are(case, heading):
    columns = {heading.format(area): mw for area, mw in {1: [80, 40], 2: [40, 8], 7: [0, 0]}.items()}
    demand = study_of(case, demand_mw_by_area=columns).data["demand"][0]
    np.testing.assert_allclose(demand, [[60, 20, 10, 30, 0], [30, 10, 2, 6, 0]])


def test_an_area_beside_a_bus_of_the_same_name_and_a_factor_for_all(case):
    study = study_of(case, demand_mw_by_area={"2": 160}, demand_mw={"2": 5}, demand_factor={"all": 0.5})
    np.testing.assert_allclose(study.data["demand"][0, 0], [15, 5, 40, 120, 0])
    assert any("not as the area" in note for note in study.notes)


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"demand_mw_by_area": {"3": 1}}, r"'3' is not an area of the network \(1, 2, 7\)"),
        ({"demand_mw_by_area": {"7": 1}}, "column 7: the area has no static demand"),
        ({"demand_mw_by_area": {"2": 1}, "demand_mw": {"4": 1}}, "column 4: another column already gives a total"),
        ({"demand_mw_by_area": {"2": 1}, "demand_mw": {"all": 1}}, "column 2: another column already gives a total"),
        ({"demand_mw": {"7": 1}}, "is an area.*demand_mw_by_area"),
    ],
)
def test_faults_of_areas(case, series, words):
    with pytest.raises(InputError, match=words):
        study_of(case, **series)


def test_a_network_without_areas_says_so():
    with pytest.raises(InputError, match="no MATPOWER areas or pandapower zones"):
        study_of(pypsa_ring(), demand_mw_by_area={"1": 1})


def test_a_load_keeps_its_zone_when_its_bus_is_fused():
    pp = pytest.importorskip("pandapower")
    net = pandapower_ring()
    net.bus["zone"] = [None, "North", "South"]
    fused = pp.create_bus(net, 110, zone="South")
    pp.create_switch(net, 1, fused, "b")
    pp.create_load(net, fused, 40)
    demand = study_of(net, demand_mw_by_area={"North": 7, "South": 80}).data["demand"][0, 0]
    np.testing.assert_allclose(demand, [0, 7 + 20, 60])


@pytest.mark.parametrize(
    ("network", "table"),
    [
        ("texas2000/case_ACTIVSg2000.m", "texas2000/area_load_mw.csv"),
        ("rts-gmlc/RTS_GMLC.m", "rts-gmlc/timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv"),
    ],
)
def test_published_loads_by_area(shared, network, table):
    from matpowercaseframes import CaseFrames

    network, table = shared / "data" / network, pd.read_csv(shared / "data" / table, nrows=24)
    data = pgm.Study(network, series={"demand_mw_by_area": table}, horizon={"blocks": "all"}).data
    by_area = data["demand"][0].to_pandas().T.groupby(CaseFrames(str(network)).bus["BUS_AREA"].to_numpy()).sum()
    np.testing.assert_allclose(by_area.T, table.filter(regex=r"^\d$"))


def test_an_injection_follows_its_series():
    pp = pytest.importorskip("pandapower")
    net = pandapower_ring()
    pp.create_sgens(net, [1, 1, 1], [20, 8, 1], name=["roof", "mill", "steady"])
    study = study_of(net, available_mw={"roof": [5, 30]}, available_factor={"mill": [0.5, 0.25]})
    np.testing.assert_allclose(study._context.grid["injection_mw"], [[5, 4, 1], [30, 2, 1]])
    np.testing.assert_allclose(study.data["fixed_demand"][0].sel(bus="B"), [-10, -33])


@pytest.mark.parametrize("set_point", [0, 10])
def test_a_series_takes_a_unit_beyond_its_set_point(set_point):
    pp = pytest.importorskip("pandapower")
    net = pandapower_ring()
    pp.create_gen(net, 1, set_point, name="dam")
    curve = [{"unit": "dam", "mw": 20, "price": 1}, {"unit": "dam", "mw": 30, "price": 4}]
    dam = study_of(net, curve, available_mw={"dam": [5, 40]}).data.sel(unit="dam")
    assert (dam["capacity"], list(dam["unit_max"][0])) == (40, [5, 40])
    assert (list(dam["segment_from"]), list(dam["segment_price"])) == ([0, 20], [1, 4])
    with pytest.raises(InputError, match=r"no cost is given.*dam"):
        study_of(net, available_mw={"dam": [5, 40]})


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("town (kW)", 7000), ("town [GW]", 0.007), ("town_kW", 7000), ("town in MW", 7), ("town (kW)", "7 MW")],
)
def test_a_unit_of_power_is_converted(heading, cell):
    assert study_of(pypsa_ring(), demand_mw={heading: cell}).data["demand"].sel(bus="B")[0, 0] == 7


def test_units_of_every_other_series(case):
    study = study_of(
        case, demand_mw_by_area={"Area 1 (kW)": 8000}, available_factor={"G1 (%)": 40}, price={"G1 (ct/kWh)": 3}
    )
    data = study.data.isel(period=0, block=0, unit=0, segment=0)
    assert (data["demand"][0], data["unit_max"], data["segment_price"] + data["price_shift"]) == (6, 360, 30)
    assert study_of(case, demand_mw={"Total (GW)": 0.06}).data["demand"][0, 0].sum() == pytest.approx(60)


@pytest.mark.parametrize("name", ["mill (old)", "mill (kW)", "mill_kW", "mill " * 30 + "(old)"])
def test_a_name_may_look_as_if_it_had_a_unit(name):
    n = pypsa_ring()
    n.add("Load", ["mill", name], bus="A")
    for heading, expected in ((name, 2), (f"{name} (GW)", 2000)):
        assert study_of(n, demand_mw={heading: 2}).data["demand"].sel(bus="A")[0, 0] == expected


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"demand_mw": {"town (MWh)": 1}}, "'MWh' cannot be read here: town takes kW, MW or GW"),
        ({"demand_mw": {"town (%)": 1}}, "'%' cannot be read here"),
        ({"demand_factor": {"all (MW)": 1}}, "'MW' cannot be read here"),
        ({"available_factor": {"gas (%)": 120}}, "120% must be at most 100%"),
        ({"demand_mw": {"twon (kW)": 1}}, "'twon' is not a load.*town"),
        ({"demand_mw": {"town (kW)": 1, "town (MW)": 1}}, "'town' is repeated"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(series, words):
    with pytest.raises(InputError, match=words):
        study_of(pypsa_ring(), **series)


def test_headings_can_be_mapped_or_set_aside():
    table = pd.DataFrame({"period": [1], "Stadt (kW)": 7000, "Degrees": 3, "Remarks": "cold"})
    headings = {"series": {"Stadt": "town", "Degrees": "own"}}
    study = pgm.Study(pypsa_ring(), series={"demand_mw": table}, headings=headings)
    assert study.data["demand"].sel(bus="B").item() == 7
    assert any("'Remarks' holds no numbers" in note for note in study.notes)
