"""What a sweep keeps of each point, and how it knows a point again."""

import math
from pathlib import Path
from typing import Any

import xarray as xr

from pgm.errors import InfeasibleError, InputError, PgmError
from pgm.report.netcdf import read_netcdf
from pgm.study.data import fingerprint
from pgm.version import __version__

FIGURES = (
    *("total_cost", "maintenance_cost", "operating_cost", "nominal_cost", "outage_cost"),
    *("lower_bound", "upper_bound", "gap", "shed_mwh", "seconds"),
)
NOT_RUN: dict[str, Any] = {
    **dict.fromkeys(FIGURES, math.nan),
    **{"status": "not_run", "error": "", "schedule": "", "fingerprint": ""},
}

Record = dict[str, Any]


def fingerprint_of(data: xr.Dataset, method: str) -> str:
    return fingerprint(data, __version__, method)


def saved_records(path: Path) -> list[Record]:
    if not path.exists():
        return []
    try:
        saved = read_netcdf(path)
        # The first release did not save this one.
        saved = saved.assign(outage_cost=saved.get("outage_cost", saved["total_cost"] * math.nan))
        columns = [saved[name].values.ravel().tolist() for name in NOT_RUN]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path}: is not a sweep that can be resumed; remove it, or write somewhere else") from None
    return [dict(zip(NOT_RUN, row, strict=True)) for row in zip(*columns, strict=True)]


def failure(error: BaseException) -> Record:
    for kind, status in ((InputError, "invalid"), (InfeasibleError, "infeasible")):
        if isinstance(error, kind):
            return {"status": status, "error": str(error)}
    told = str(error) if isinstance(error, PgmError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "error": told}
