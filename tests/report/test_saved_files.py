import csv
import datetime
import errno
import json
import os
import shutil
from importlib import metadata
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xarray as xr

import pgm
from pgm.report import archive
from pgm.report.netcdf import netcdf_bytes, read_netcdf
from pgm.report.spreadsheets import workbook_bytes
from tests.report import studies

SAMPLES = Path(__file__).parent / "samples"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["robust", "awkward", "stochastic", "plain", "hundred"])
def test_a_saved_result_opens_as_it_was(name, request, tmp_path, no_plots):
    result = request.getfixturevalue(name)
    result.save(tmp_path / "Süd" / "new")
    loaded = pgm.load_result(tmp_path / "Süd" / "new")
    xr.testing.assert_identical(loaded.dataset, result.dataset)
    xr.testing.assert_identical(loaded.data, result.data)
    assert (loaded.summary(), loaded.settings) == (result.summary(), result.settings)


def test_an_outage_without_a_job_is_saved_without_one(tmp_path, no_plots):
    study = studies.by_hand()
    result = pgm.evaluate(study, [{"unit": "dear", "start": 3, "end": 5}])
    result.save(tmp_path)
    pd.testing.assert_frame_equal(pgm.load_result(tmp_path).schedule, result.schedule)
    assert pgm.evaluate(study, tmp_path / "schedule.csv").summary()["schedule"] == result.summary()["schedule"]


def test_an_empty_schedule_is_saved_and_reads_back(tmp_path, no_plots):
    study = studies.by_hand()
    pgm.evaluate(study, [], moves=True).save(tmp_path)
    assert pgm.load_result(tmp_path).summary()["moves"] == []
    assert all(study.read_schedule(tmp_path / name).empty for name in ("schedule.csv", "schedule.xlsx"))


def test_the_files_say_where_they_came_from(awkward_folder, awkward):
    summary = json.loads((awkward_folder / "summary.json").read_text())
    assert summary["format_version"] == 1
    assert summary["versions"]["pgm"] == pgm.__version__
    assert summary["versions"]["highspy"] == metadata.version("highspy")
    assert summary["study"]["uncertainty"]["demand"] == 0.1
    assert xr.load_dataset(awkward_folder / "result.nc").attrs["total_cost"] == awkward.total_cost


@pytest.mark.parametrize("version", range(1, archive.FORMAT_VERSION + 1))
def test_every_format_so_far_still_opens(version, tmp_path):
    """Each sample is the `robust` fixture, as the first release of its format saved it."""
    result = pgm.load_result(SAMPLES / f"format-{version}.nc")
    assert result.summary()["schedule"] == [{"unit": "cheap", "start": 1, "end": 1}]
    assert (result.total_cost, result.shed_mwh) == pytest.approx((247_700, 120))
    result.report(tmp_path / "report.html")
    assert "247,700" in (tmp_path / "report.html").read_text()


def test_a_newer_format_is_refused(tmp_path):
    newer = read_netcdf(SAMPLES / "format-1.nc").assign_attrs(pgm_format_version=archive.FORMAT_VERSION + 1)
    (tmp_path / "result.nc").write_bytes(netcdf_bytes(newer))
    with pytest.raises(pgm.InputError, match=r"result\.nc: saved in format \d+ by a newer pgm.*Upgrade"):
        pgm.load_result(tmp_path)


@pytest.mark.parametrize("kind", ["truncated", "text", "other netCDF"])
def test_what_is_not_a_result_is_refused(kind, tmp_path):
    forms = {
        "truncated": (SAMPLES / "format-1.nc").read_bytes()[:5000],
        "text": b"unit,start\n",
        "other netCDF": netcdf_bytes(xr.Dataset({"a": ("x", [1.0])})),
    }
    with pytest.raises(pgm.InputError, match="no such file"):
        pgm.load_result(tmp_path)
    (tmp_path / "result.nc").write_bytes(forms[kind])
    with pytest.raises(pgm.InputError, match="not a saved pgm result"):
        pgm.load_result(tmp_path)


@pytest.mark.parametrize("file", ["schedule.csv", "schedule.xlsx"])
def test_a_schedule_reads_back_unchanged(file, awkward_folder, awkward_study, awkward):
    again = pgm.evaluate(awkward_study, awkward_folder / file, workers=1)
    pd.testing.assert_frame_equal(again.schedule, awkward.schedule)
    assert again.violations == []


def test_no_csv_cell_is_a_formula(awkward_folder):
    with (awkward_folder / "schedule.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert not [text for row in rows for text in row.values() if text.startswith(("=", "+", "-", "@"))]
    assert {"'=G1", "''=G1", "007", "Süd 2"} <= {row["unit"] for row in rows}


def test_the_workbook_has_names_as_text_and_days_as_dates(awkward_folder):
    header, *rows = openpyxl.load_workbook(awkward_folder / "schedule.xlsx").active.rows
    assert {(row[0].value, row[0].data_type) for row in rows} == {(name, "s") for name in studies.AWKWARD_NAMES}
    assert (header[6].value, rows[0][6].value) == ("start_date", datetime.datetime(2027, 1, 4))


def test_a_control_character_is_escaped_as_excel_does(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(workbook_bytes(pd.DataFrame({"unit": ["a\x1bb"]}), "Schedule"))
    assert openpyxl.load_workbook(tmp_path / "book.xlsx").active["A2"].value == "a_x001B_b"


@pytest.mark.parametrize("files_that_fit", [0, 2, 4])
def test_a_full_disk_leaves_the_earlier_result(files_that_fit, awkward_folder, plain, tmp_path, monkeypatch, no_plots):
    folder = shutil.copytree(awkward_folder, tmp_path / "out")
    flushed = []

    def fsync(descriptor):
        flushed.append(descriptor)
        if len(flushed) > files_that_fit:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space left"):
        plain.save(folder)
    assert contents(folder) == contents(awkward_folder)


def test_saving_again_leaves_nothing_of_the_earlier_result(awkward_folder, plain, tmp_path, no_plots):
    folder = shutil.copytree(awkward_folder, tmp_path / "out")
    (folder / "plots" / "mine.png").write_bytes(b"mine")
    plain.save(folder)
    plain.save(tmp_path / "fresh")
    assert set(contents(folder)) == {*contents(tmp_path / "fresh"), Path("plots/mine.png")}


def test_an_input_is_never_overwritten(tmp_path):
    table = tmp_path / "schedule.csv"
    table.write_text("unit,duration\ncheap,1\n")
    result = pgm.solve(studies.by_hand(maintenance=table))
    for write in (lambda: result.save(tmp_path), lambda: result.report(table)):
        with pytest.raises(pgm.InputError, match="is an input"):
            write()
    assert contents(tmp_path) == {Path("schedule.csv"): b"unit,duration\ncheap,1\n"}
