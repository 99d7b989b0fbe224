"""A schedule that someone else made, read against a study so that it can be costed."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from pgm.analysis.checker import assign_jobs, violations
from pgm.study import Study
from pgm.study.reading.names import ASSET_KINDS


@dataclass(frozen=True)
class Plan:
    data: xr.Dataset
    """The study's data, with a job for every outage of the plan."""
    outages: pd.DataFrame
    """The columns job, unit, start and end."""
    violations: list[str]
    """The rules that the plan breaks."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""


def read_plan(study: Study, table: Any) -> Plan:
    given = assign_jobs(study.data, study.read_schedule(table))
    return Plan(*_with_jobs_for(study.data, given), violations(study.data, given))


def _with_jobs_for(data: xr.Dataset, schedule: pd.DataFrame) -> tuple[xr.Dataset, pd.DataFrame]:
    """A planner's schedule may take out something that has no job. Give it one, whole and free, to cost it by."""
    jobless = schedule["job"].isna()
    if not jobless.any():
        return data, schedule
    assets = schedule.loc[jobless, "unit"].unique().tolist()
    added = {
        "job": [f"{asset} (no job)" for asset in assets],
        "job_asset": assets,
        "job_kind": [next(kind for kind in ASSET_KINDS if asset in data.get_index(kind)) for asset in assets],
        "job_derate": [1.0] * len(assets),
        "job_cost": [0.0] * len(assets),
    }
    jobs = {name: ("job", [*data[name].values, *values]) for name, values in added.items()}
    return data.drop_dims("job").assign(jobs), schedule.assign(
        job=schedule["job"].fillna(schedule["unit"] + " (no job)")
    )
