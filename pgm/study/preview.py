"""What a study of nothing but a network would assume, leave out or refuse."""

from pathlib import Path
from typing import Any

import xarray as xr

from pgm.errors import InputError
from pgm.study.assembly.dataset import assemble
from pgm.study.reading.origin import Origin
from pgm.study.schema.validation import validate


def preview(network: str | Path, grid: xr.Dataset) -> tuple[list[str], list[str]]:
    """The notes and the faults of that study. `grid` is the network as read with the default keys."""
    notes, faults = _assembled(grid, network=str(network))
    if faults:
        # A curve that is not convex hides a cost that is missing, so the study is tried once more without that fault.
        notes, further = _assembled(grid, network=str(network), nonconvex_costs="envelope")
        faults += further
    return list(dict.fromkeys([*grid.attrs["notes"], *notes])), list(dict.fromkeys(faults))


def _assembled(grid: xr.Dataset, **keys: Any) -> tuple[list[str], list[str]]:
    origin = Origin(Path.cwd())
    try:
        assemble(validate(keys, origin), grid, "study", origin)
    except InputError as error:
        return origin.notes, list(error.faults)
    return origin.notes, []
