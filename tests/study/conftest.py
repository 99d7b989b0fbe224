import warnings

import pytest

import pgm
from tests.study.networks import AWKWARD_NAMES, case


@pytest.fixture(autouse=True)
def _notes_are_read_from_the_study():
    with warnings.catch_warnings(action="ignore", category=pgm.StudyWarning):
        yield


def _study(folder, text):
    (folder / "grid.m").write_text(text, encoding="utf-8")
    with warnings.catch_warnings(action="ignore", category=pgm.StudyWarning):
        return pgm.Study(folder / "grid.m", horizon={"periods": 4})


@pytest.fixture(scope="session")
def base(tmp_path_factory):
    """Four weeks of the network in `networks.case`. Tests vary it with `replace`, which reads no network."""
    return _study(tmp_path_factory.mktemp("base"), case())


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The same, with dates, and with units whose names look like numbers or are not ASCII."""
    return _study(tmp_path_factory.mktemp("awkward"), case(AWKWARD_NAMES)).replace({"horizon.start": "2027-01-04"})


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def faults():
    def faults(study, changes):
        with pytest.raises(pgm.InputError) as caught:
            study.replace(changes)
        return caught.value.faults

    return faults
