"""Series for areas, fixed injections and units whose capacity the network does not give."""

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
