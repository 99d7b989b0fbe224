"""The study file, its keys, and the Study object."""

import json
import pickle
import warnings

import pandas as pd
import pytest
import xarray as xr

import pgm
from tests.study.networks import case


@pytest.fixture
def load(write, tmp_path):
    (tmp_path / "new").mkdir()
    write("new/grid.m", case(("NO", "007", "1E3", "Süd 2")))
    return lambda content: pgm.load_study(write("study.yaml", content))


CLEAN = """network: new/grid.m
horizon:
  periods: 4
value_of_lost_load: 20000
minimum_output: enforce
uncertainty:
  demand: 0.1
  units: [NO, 007, 1E3, Süd 2]
"""


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.replace("\n", "\r\n").encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")),
        *(CLEAN.replace("20000", number) for number in ("2e4", "20 000", "20_000", "'20000'")),
        *(CLEAN.replace("0.1", share) for share in ("10%", "10 %", "0,1", "1e-1")),
        *(CLEAN.replace("new/grid.m", path) for path in (r"new\grid.m", r'".\new\grid.m"', r'"new\\grid.m"')),
        CLEAN.replace("  ", "\t").replace(": ", ":\t"),
        CLEAN.replace("enforce", "Enforce"),
        CLEAN.replace("periods: 4", "<<: {periods: &four 4}\n  blocks: *four") + "rules:\n",
    ],
)
def test_a_form_of_the_file_gives_the_clean_result(load, content):
    data = load(content).data
    assert data.sizes["period"] == 4
    assert data.attrs["value_of_lost_load"] == 20000
    assert (data["demand_width"] == 0.1).all()
    assert data["unit_candidate"].all()


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("maintainance: x.csv", "line 9, maintainance: unknown key; did you mean 'maintenance'?"),
        ("  budgte: 3", "line 9, uncertainty.budgte: unknown key; did you mean 'budget'?"),
        ("crew_limit: 3", "line 9, crew_limit: unknown key; it belongs under 'rules'"),
        ("rules: {groups: [{units: [NO], max: 1}]}", "rules.groups, row 1, max: unknown key; did you mean 'max_out'?"),
        ("microgrids: {share: 0.3}", "microgrids.cost: this key is required"),
        ("microgrids: {share: 30, cost: 1}", "line 9, microgrids.share: 30 must be at most 1"),
        ("  demand: 0.2", "line 9: the key 'demand' is repeated; it is also on line 7"),
        ("  budget: 1,234", "line 9, uncertainty.budget: '1,234' is ambiguous"),
        ("  budget: 2.5", "uncertainty.budget: '2.5' is not a whole number"),
        ("  renewables: -0.2", "uncertainty.renewables: -0.2 must not be negative"),
        ("  renewables: .nan", "uncertainty.renewables: '.nan' is not a number"),
        ("  lines: [L1, L11]", "line 9, uncertainty.lines, row 2: 'L11' is not a line of the network; did you mean"),
        ("maintenance: studie.yaml", "line 9, maintenance: the file 'studie.yaml' does not exist; did you mean"),
        ("maintenance: {unit: NO}", "maintenance: a mapping is not a table"),
        ("maintenance: [{unit: NO, duration: -1}]", "maintenance, row 1, column duration: -1 must be at least 1"),
        ("scenarios: {samples: 3}", "'scenarios' and 'uncertainty' cannot be used together"),
        ("rules: [1, 2]", "line 9, rules: a list is given where keys and values are expected"),
        ("rules: {groups: [", "not valid YAML"),
        ("name: !!python/name:os.getcwd ''", "has no meaning in a study"),
        ("name: &self [*self]", "the alias *self has no complete anchor before it"),
        ("---\nname: two", "not a study"),
    ],
)
def test_a_fault_names_file_field_and_value(load, added, message):
    with pytest.raises(pgm.InputError) as caught:
        load(CLEAN + added)
    (fault,) = caught.value.faults
    assert fault.startswith("study.yaml")
    assert message in fault


def test_all_faults_of_the_keys_come_at_once(load):
    with pytest.raises(pgm.InputError) as caught:
        load("horizon: {periods: 0, blokcs: 2}\nsegments: many\n")
    places = [fault.partition(":")[0].rpartition(" ")[2] for fault in caught.value.faults]
    assert places == ["network", "horizon.periods", "horizon.blokcs", "segments"]


def test_a_missing_study_suggests_a_bundled_one():
    with pytest.raises(pgm.InputError, match="did you mean 'six-bus/case1'"):
        pgm.load_study("sixbus/case1")


def test_a_study_lists_its_files_and_resolved_settings(load, write, tmp_path):
    write("profile.csv", "period,factor\n1,1\n2,0.5\n")
    study = load("network: new/grid.m\ndemand_profile: profile.csv\n")
    assert study.files == tuple(tmp_path.resolve() / name for name in ("study.yaml", "new/grid.m", "profile.csv"))
    assert study.settings["horizon"]["periods"] == 2
    assert study.settings["value_of_lost_load"] == 10000


def test_a_study_survives_json_netcdf_and_being_sent_to_a_worker(base, tmp_path):
    jobs = pd.DataFrame({"unit": ["G1"], "duration": [1], "start": [pd.Timestamp("2027-01-11")], "age": [None]})
    study = base.replace({"maintenance": jobs, "horizon.start": "2027-01-04", "scenarios.samples": 2})
    assert json.loads(json.dumps(study.settings, allow_nan=False))["maintenance"][0]["start"].startswith("2027-01-11")
    study.data.to_netcdf(tmp_path / "data.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "data.nc"), study.data)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(study)).data, study.data)


def test_replace_changes_a_copy(base):
    jobs = [{"unit": "G1", "duration": 1}, {"unit": "G2", "duration": 1}]
    robust = base.replace({"maintenance": jobs, "uncertainty.demand": "10%", "uncertainty.budget": "1e1"})
    jobs[0]["duration"] = 3
    changed = robust.replace({"maintenance.2.duration": 2, "uncertainty": None})
    assert (robust.data.attrs["kind"], robust.data.attrs["budget"]) == ("robust", 10)
    assert (changed.data.attrs["kind"], base.data.attrs["kind"]) == ("deterministic", "deterministic")
    assert robust.data["job_duration"].values.tolist() == [1, 1]
    assert changed.data["job_duration"].values.tolist() == [1, 2]
    with pytest.raises(pgm.InputError, match="no key or row '3'"):
        robust.replace({"maintenance.3.duration": 2})


def test_each_note_is_issued_once(base):
    with warnings.catch_warnings(record=True, action="always") as caught:
        study = base.replace({"uncertainty.demand": 0.1}).replace({"uncertainty.demand": 0.2})
    assert [str(warning.message) for warning in caught if warning.category is pgm.StudyWarning] == [study.notes[-1]]
    assert "every deviation may happen at once" in study.notes[-1]
