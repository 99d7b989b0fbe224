"""Paths as Windows writes them, and a folder that denies access."""

from pathlib import Path

import pytest

import pgm
from pgm.report.atomic import check_writable
from pgm.study.reading.yaml_file import parse_yaml


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"\\server\share\grid.nc", "//server/share/grid.nc"),
        (r"\\\\server\\share\\grid.nc", "//server/share/grid.nc"),
        (r"\\server\share\folder", "//server/share/folder"),
        (r"C:\data\x64\grid.nc", "C:/data/x64/grid.nc"),
        (r"networks\new", "networks/new"),
        (r"data\\S\xFCd.nc", "data/Süd.nc"),
    ],
)
def test_a_quoted_path_keeps_its_meaning(typed, meant):
    assert parse_yaml(f'network: "{typed}"', "study.yaml")[0] == {"network": meant}


def test_a_folder_that_denies_access_is_tried_once(tmp_path, monkeypatch):
    tried = []

    def denied(path, *_, **__):
        tried.append(path.parent)
        raise PermissionError(13, "Access is denied")

    check_writable([tmp_path / "out" / "schedule.csv"])
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(Path, "open", denied)
    with pytest.raises(pgm.InputError, match="Access is denied"):
        check_writable([tmp_path / "out" / "schedule.csv"])
    assert tried == [tmp_path]
