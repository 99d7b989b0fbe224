"""What a given schedule costs, whoever made it."""

import numpy as np
import pandas as pd
import xarray as xr

from pgm.solver.arrays import Flags, Floats
from pgm.solver.candidate import Candidate, adversary_of
from pgm.solver.control import Control
from pgm.solver.workers import Workers
from pgm.study.reading.names import ASSET_KINDS


def with_jobs_for(data: xr.Dataset, schedule: pd.DataFrame) -> tuple[xr.Dataset, pd.DataFrame]:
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


def table_of(data: xr.Dataset, starts: Flags) -> pd.DataFrame:
    job, period = np.nonzero(starts)
    names = {"job": data["job"].values[job], "unit": data["job_asset"].values[job]}
    return pd.DataFrame({**names, "start": period + 1, "end": period + data["job_duration"].values[job]})


def starts_of(data: xr.Dataset, schedule: pd.DataFrame) -> Flags:
    """(job, period): an outage begins. Rows that are no job's, or outside the horizon, have no place in it."""
    starts = np.zeros((data.sizes["job"], data.sizes["period"]), bool)
    inside = schedule[schedule["job"].notna() & schedule["start"].between(1, data.sizes["period"])]
    starts[data.get_index("job").get_indexer(inside["job"]), inside["start"].to_numpy(int) - 1] = True
    return starts


def jobs_out(data: xr.Dataset, schedule: pd.DataFrame) -> Floats:
    """(job, period): 1 while out. Where an asset's outages overlap, against the rules, the deepest counts."""
    out = np.zeros((data.sizes["job"], data.sizes["period"]))
    jobs = data.get_index("job").get_indexer(schedule["job"])
    kind, asset, derate = (data[f"job_{name}"].values for name in ("kind", "asset", "derate"))
    for job, start, end in sorted(
        zip(jobs, schedule["start"], schedule["end"], strict=True), key=lambda row: derate[row[0]]
    ):
        periods = slice(max(start, 1) - 1, max(end, 0))
        out[(kind == kind[job]) & (asset == asset[job]), periods] = 0.0
        out[job, periods] = 1.0
    return out


def outage_costs(data: xr.Dataset, schedule: pd.DataFrame) -> Floats:
    return np.asarray(data["job_cost"].values[data.get_index("job").get_indexer(schedule["job"])], float)


class Appraiser:
    """Costs schedules of one study. Periods that two schedules share are worked out once."""

    def __init__(self, data: xr.Dataset, control: Control, workers: Workers) -> None:
        self.data, self.control, self.workers = data, control, workers
        self._adversary = adversary_of(data, workers)

    def first_look(self, schedule: pd.DataFrame) -> Candidate:
        maintenance = float(outage_costs(self.data, schedule).sum())
        return Candidate.first_look(self._adversary, jobs_out(self.data, schedule), maintenance)

    def refine(self, candidate: Candidate) -> bool:
        """One step of the proof. False once the worst case is known to within the gap."""
        allowed = self.control.allowed(candidate.cost)
        if candidate.upper - candidate.cost <= allowed:
            return False
        candidate.prove(self._adversary, candidate.cost + 0.9 * allowed)
        return True

    def cost(self, schedule: pd.DataFrame) -> float:
        """The total cost, proved to within the gap."""
        candidate = self.first_look(schedule)
        while self.refine(candidate):
            self.control.check()
        return candidate.cost
