"""Telling what kind of network the user gave, and loading it."""

import os
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from pgm.converters.matpower import parse
from pgm.errors import InputError

KINDS = "PyPSA (.nc, .h5 or a CSV folder), pandapower (.json, .xlsx or pandapower:NAME) or MATPOWER (.m)"
OLDEST_PANDAPOWER = (3, 5)
INSTALL = "pip install 'pgm-scheduler[pandapower]'"


class Opened(NamedTuple):
    tool: str
    network: Any
    where: str
    """How messages refer to the network."""


def open_network(source: Any) -> Opened:
    if isinstance(source, str) and source.startswith("pandapower:"):
        require_pandapower(source)
        from pgm.converters.pandapower.load import shipped

        return Opened("pandapower", shipped(source), source)
    if isinstance(source, str | os.PathLike):
        return _open_file(Path(source))
    classes = {(cls.__module__.partition(".")[0], cls.__name__) for cls in type(source).__mro__}
    if ("pypsa", "Network") in classes:
        return Opened("pypsa", source, "PyPSA network")
    if ("pandapower", "pandapowerNet") in classes:
        require_pandapower("pandapower network")
        return Opened("pandapower", source, "pandapower network")
    raise InputError(f"network: a {type(source).__name__} is not a network; give an object or a file of {KINDS}")


def _open_file(path: Path) -> Opened:
    if not path.exists():
        raise InputError(f"{path}: the network file does not exist")
    tool, kind, load = _loader(path)
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: the file is empty")
    try:
        return Opened(tool, load(path), str(path))
    except InputError:
        raise
    except Exception as error:  # The tools' readers raise every kind of error on a damaged file.
        detail = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        raise InputError(
            f"{path}: cannot be read as {kind}; it is truncated, damaged or of another kind ({detail})"
        ) from error


def _loader(path: Path) -> tuple[str, str, Callable[[Path], Any]]:
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in (".nc", ".nc4", ".h5", ".hdf5"):
        from pgm.converters.pypsa.load import load as load_pypsa

        return "pypsa", "a PyPSA network", load_pypsa
    if suffix in (".json", ".xlsx"):
        require_pandapower(str(path))
        from pgm.converters.pandapower.load import load as load_pandapower

        return "pandapower", "a pandapower network", load_pandapower
    if suffix == ".m":
        return "matpower", "a MATPOWER case", parse
    if suffix in (".p", ".pkl", ".pickle"):
        raise InputError(f"{path}: pickles can run code, so pgm never opens them; save the network as {KINDS}")
    raise InputError(f"{path}: this is not a kind of network file that pgm reads; give {KINDS}")


def require_pandapower(where: str) -> None:
    """Refuse plainly where pandapower is missing, or would import and then crash."""
    try:
        installed = metadata.version("pandapower")
    except metadata.PackageNotFoundError:
        raise InputError(f"{where}: reading pandapower networks needs pandapower: {INSTALL}") from None
    if tuple(int(part) for part in installed.split(".")[:2]) < OLDEST_PANDAPOWER:
        raise InputError(
            f"{where}: pandapower {installed} (here with pandas {metadata.version('pandas')}) is too old, and crashes "
            f"with pandas 3. This installs a set that works, with pandas 2 and PyPSA 1.2.4: {INSTALL}"
        )
