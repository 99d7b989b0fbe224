import json
from dataclasses import dataclass

import pytest
import yaml

from pgm.cli import main
from tests.report import studies
from tests.report.conftest import no_plots  # noqa: F401


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def pgm(capfd, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PGM_DEBUG", raising=False)

    def run(*arguments):
        capfd.readouterr()
        code = main([str(argument) for argument in arguments])
        done = Run(code, *capfd.readouterr())
        assert "Traceback" not in done.err
        return done

    return run


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "grid.nc"
    studies.two_towns().export_to_netcdf(path)
    return path


@pytest.fixture
def study(grid, tmp_path):
    """Writes `studies.by_hand` as a file, with changes. Its nominal optimum is 115,700."""

    def write(**keys):
        path = tmp_path / "study.yaml"
        path.write_text(yaml.safe_dump({"network": str(grid), **studies.BY_HAND, **keys}))
        return path

    return write
