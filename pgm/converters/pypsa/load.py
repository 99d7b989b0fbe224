"""PyPSA's files."""

from pathlib import Path
from typing import Any

import pypsa


def load(path: Path) -> Any:
    network = pypsa.Network()
    if path.is_dir():
        network.import_from_csv_folder(path)
    else:
        network.import_from_netcdf(path)
    return network
