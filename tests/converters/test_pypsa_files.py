"""PyPSA's three file formats, whole and damaged."""

import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from pgm.converters import read_network
from pgm.errors import InputError
from tests.converters.nets import NEW_PYPSA, pypsa_ring

FORMATS = ["grid.nc", "grid.h5", "grid", "grid.xlsx"]


def save(n, path):
    getattr(n, "export_to_" + {".nc": "netcdf", ".h5": "hdf5", ".xlsx": "excel", "": "csv_folder"}[path.suffix])(path)
    return path


@pytest.fixture
def n():
    n = pypsa_ring(snapshots=3)
    n.add("Generator", "Ærø wind", bus="B", carrier="wind", p_nom=50, p_max_pu=[0.1, 0.9, 0.4])
    n.add("Generator", "retired", bus="B", p_nom=50, active=False)
    n.add("StorageUnit", "lake", bus="A", p_nom=10)
    if NEW_PYPSA:
        n.add("Generator", "stepped", bus="C", p_nom=100, marginal_cost={0.0: 0.0, 0.3: 10.0, 1.0: 40.0})
    return n


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_reads_as_the_object_does(n, tmp_path, name):
    """The files omit every column that is all defaults."""
    from_file, from_object = read_network(save(n, tmp_path / name)), read_network(n)
    xr.testing.assert_allclose(from_file, from_object, rtol=1e-12)
    assert from_file.attrs["notes"] == from_object.attrs["notes"]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.slow_except("grid.nc", "grid.xlsx")
def test_a_network_of_one_snapshot(tmp_path, name):
    xr.testing.assert_allclose(read_network(save(pypsa_ring(), tmp_path / name)), read_network(pypsa_ring()))


@pytest.mark.parametrize("name", FORMATS)
def test_a_truncated_file_is_refused(n, tmp_path, name):
    path = save(n, tmp_path / name)
    file = path / "lines.csv" if path.is_dir() else path
    content = file.read_bytes()
    file.write_bytes(content[:-15] if path.is_dir() else content[: len(content) // 2])
    with pytest.raises(InputError, match="truncated"):
        read_network(path)


@pytest.mark.parametrize("name", FORMATS[:2])
@pytest.mark.parametrize(
    ("kind", "attribute"), [("generators", "marginal_cost"), ("generators", "p_nom"), ("loads", "p_set")]
)
def test_a_nan_in_a_file_does_not_become_a_default(tmp_path, name, kind, attribute):
    n = pypsa_ring()
    n.c[kind].static.loc[n.c[kind].static.index[0], attribute] = np.nan
    with pytest.raises(InputError, match=f"{name}.*nan.*{attribute}"):
        read_network(save(n, tmp_path / name))


def test_a_network_with_no_units_is_refused(n, tmp_path):
    n.remove("Generator", n.generators.index)
    with pytest.raises(InputError, match="no generating units"):
        read_network(save(n, tmp_path / "grid.nc"))


def test_files_of_another_kind(tmp_path):
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(tmp_path / "weather.nc")
    (tmp_path / "text.nc").write_text("unit,duration")
    (tmp_path / "empty.h5").touch()
    (tmp_path / "net.p").write_bytes(pickle.dumps({}))
    (tmp_path / "case.raw").write_text("0, 100.0")
    (tmp_path / "other.xml").write_text("<svg/>")
    (tmp_path / "changes.m").write_text("function chgtab = changes\nchgtab = [1 0 CT_TBRCH 1 BR_STATUS CT_REP 0];")
    (tmp_path / "grid_EQ.xml").write_text('<rdf:RDF xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#"/>')
    with zipfile.ZipFile(tmp_path / "grid.zip", "w") as archive:
        archive.write(tmp_path / "grid_EQ.xml", "grid_EQ.xml")
    (tmp_path / "folder").mkdir()
    for name, words in {
        "weather.nc": "not a PyPSA network",
        "text.nc": "of another kind",
        "empty.h5": "is empty",
        "net.p": "pickles",
        "case.raw": "truncated or not RAW",
        "grid_EQ.xml": "CGMES",
        "grid.zip": "CGMES",
        "other.xml": "this is not a kind of network file",
        "changes.m": "change table",
        "absent.nc": "does not exist",
        "folder": "no buses.csv",
    }.items():
        with pytest.raises(InputError, match=f"{name}: .*{words}"):
            read_network(tmp_path / name)
    with pytest.raises(InputError, match="a dict is not a network"):
        read_network({})


class Marker:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_in_an_hdf5_file_is_unpickled(n, tmp_path):
    path, marker = save(n, tmp_path / "grid.h5"), tmp_path / "unpickled"
    payload = np.bytes_(pickle.dumps(Marker(marker), protocol=0))
    with h5py.File(path, "a") as file:
        file["buses"].attrs["info"] = payload
    assert read_network(path).sizes["bus"] == 3
    with h5py.File(path, "a") as file:
        file["buses/table"].attrs["values_block_0_kind"] = payload
    with pytest.raises(InputError, match="pickled object"):
        read_network(path)
    assert not marker.exists()


def test_an_hdf5_table_with_text_of_no_fixed_length_is_refused(n, tmp_path):
    with h5py.File(path := save(n, tmp_path / "grid.h5"), "a") as file:
        del file["buses/table"]
        file["buses/table"] = np.array([(0, "A")], [("index", "i8"), ("values_block_0", h5py.string_dtype())])
    with pytest.raises(InputError, match="/buses has a column of a type that pandas does not write"):
        read_network(path)


@pytest.mark.skipif(NEW_PYPSA, reason="this PyPSA reads piecewise costs")
def test_piecewise_costs_that_this_pypsa_would_drop_are_refused(n, tmp_path):
    folder = save(n, tmp_path / "grid")
    (folder / "generators-marginal_cost-pw.csv").write_text("name,gas,gas\n")
    with pytest.raises(InputError, match=r"piecewise.*PyPSA 1.3"):
        read_network(folder)
