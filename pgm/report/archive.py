"""The saved format: one netCDF file that holds all of a result, so that it can never be half of two."""

import json
from pathlib import Path
from typing import Any

from pgm.errors import InputError
from pgm.report.netcdf import netcdf_bytes, read_netcdf
from pgm.report.result_data import ResultData
from pgm.version import __version__

FILE_NAME = "result.nc"
# Raise this when older versions could misread the file, and add a sample to tests/report/samples.
FORMAT_VERSION = 1
_VERSION, _RECORD = "pgm_format_version", "pgm_record"


def archive_bytes(result: ResultData) -> bytes:
    """The dataset at the root, where any tool finds it; the study's data in a group; the rest as JSON."""
    record = {
        "settings": result.settings,
        "notes": result.notes,
        "network": _reference(result.network),
        "files": [_reference(path) for path in result.files],
        "versions": result.versions,
    }
    attrs = {_VERSION: FORMAT_VERSION, _RECORD: json.dumps(record)}
    return netcdf_bytes(result.dataset.assign_attrs(attrs), study=result.data)


def read_archive(path: Path) -> dict[str, Any]:
    """The arguments of `Result`, from the file or from the folder that holds it."""
    file = path / FILE_NAME if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{file}: no such file; give a folder that --out or Result.save wrote")
    try:
        return _read(file)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file}: is damaged, or is not a saved pgm result") from error


def _read(file: Path) -> dict[str, Any]:
    dataset = read_netcdf(file)
    version = int(dataset.attrs.pop(_VERSION))
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file}: saved in format {version} by a newer pgm; "
            f"pgm {__version__} reads formats up to {FORMAT_VERSION}. Upgrade pgm to open it"
        )
    record = json.loads(dataset.attrs.pop(_RECORD))
    network = record["network"]
    return {
        "dataset": dataset,
        "data": read_netcdf(file, "study"),
        "settings": record["settings"],
        "notes": record["notes"],
        "network": network if network is None or network.startswith("pandapower:") else Path(network),
        "files": [Path(name) for name in record["files"]],
        "versions": record["versions"],
    }


def _reference(source: Any) -> str | None:
    """How to find an input again from any folder. A network that was an object is not saved."""
    if isinstance(source, Path):
        return str(source.absolute())
    return source if isinstance(source, str) else None
