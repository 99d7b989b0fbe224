"""The bundled networks are what their README says, in both forms."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pgm
from tests.brute_force.read import rows
from tests.properties.agreement import slow

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")

NETWORKS = Path(__file__).parents[1] / "networks"
SIX_BUS = [row["study"] for row in rows(Path(__file__).parent / "cases" / "six-bus-expected.csv")]


def assert_same_study(data, other):
    """Equal but for the order of labels, and for text that only describes."""
    other = other.sel({dim: data[dim] for dim in ("bus", "unit", "branch", "line")})
    described = ["job_source", "unit_carrier"]
    xr.testing.assert_allclose(data.drop_vars(described), other.drop_vars(described), rtol=1e-8)
    assert data.sizes == other.sizes
    for name in ("kind", "budget", "outages_per_period", "outage_budget", "value_of_lost_load"):
        assert data.attrs[name] == other.attrs[name]


@pytest.mark.parametrize(
    "study", [study if "budget" in study else slow(study) for study in SIX_BUS if study.startswith("pypsa")]
)
def test_six_bus_is_the_reference_study(shared, study):
    bundled = pgm.load_study(f"six-bus/{Path(study).stem}")
    assert_same_study(bundled.data, pgm.load_study(shared / "cases" / "six-bus" / study).data)


@pytest.mark.parametrize("name", ["six-bus/case4", slow("six-bus/case1-double-ratings"), "ieee118/case4"])
def test_both_forms_give_the_same_study(name):
    pytest.importorskip("pandapower")
    study = pgm.load_study(name)
    twin = study.replace({"network": Path(study.network).with_suffix(".json"), "cost_curves": None})
    assert_same_study(study.data, twin.data)


def test_ieee118_is_as_described():
    data = pgm.load_study("ieee118/case3").data
    assert [data.sizes[dim] for dim in ("bus", "unit", "branch", "period")] == [118, 54, 186, 52]
    assert data["demand"].sum("bus").max() == pytest.approx(6000)
    assert set(np.unique(data["rating"])) == {175, 500}
    assert set(data["job_asset"].values) == set(data["capacity"].to_series().nlargest(12).index)
    assert set(data["job_duration"].values) == {3, 4, 5}


def test_ieee118_has_the_papers_candidate_lines(shared):
    numbers = {"1", "10", "15", "38", "51", "90", "94", "103", "126"}
    published = [row for row in rows(shared / "data" / "iit118" / "branches.csv") if row["line"] in numbers]
    data = pgm.load_study("ieee118/case3").data
    chosen = data.sel(branch=data["line"].values[data["line_candidate"].values])
    ends = zip(chosen["branch_from"].values, chosen["branch_to"].values, strict=True)
    assert set(map(frozenset, ends)) == {frozenset((f"B{row['from_bus']}", f"B{row['to_bus']}")) for row in published}


@pytest.mark.slow
def test_the_script_builds_the_files_that_ship(tmp_path):
    pytest.importorskip("pandapower")
    runpy.run_path(str(NETWORKS / "build.py"))["main"](tmp_path)
    for table in tmp_path.glob("*/*.csv"):
        assert table.read_text() == (NETWORKS / table.relative_to(tmp_path)).read_text()
    for name in ("six-bus/case1", "six-bus/case1-double-ratings", "ieee118/case1"):
        study = pgm.load_study(name)
        rebuilt = tmp_path / Path(study.network).relative_to(NETWORKS)
        for suffix in (".nc", ".json"):
            assert_same_study(study.data, study.replace({"network": rebuilt.with_suffix(suffix)}).data)
