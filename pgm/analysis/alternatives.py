"""Why this schedule and not another: moving an outage, ignoring the uncertainty, and meeting scenarios not planned for."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pgm.analysis.appraisal import Appraiser, jobs_out, outage_costs
from pgm.analysis.checker import violations
from pgm.solver.adversary.scenarios import period_costs
from pgm.solver.dispatch.compile import compile_system
from pgm.solver.workers import Workers


def move_costs(
    data: xr.Dataset, schedule: pd.DataFrame, appraiser: Appraiser, allowed: Callable[[pd.DataFrame], bool]
) -> xr.DataArray:
    """(outage, period): the extra cost of starting there with the rest held fixed. NaN where that breaks one more rule."""
    periods = data.sizes["period"]
    costs = np.full((len(schedule), periods), np.nan)
    broken, base = set(violations(data, _for_checker(data, schedule))), appraiser.cost(schedule)
    for row, (start, end) in enumerate(zip(schedule["start"], schedule["end"], strict=True)):
        for new_start in range(1, periods - (end - start) + 1):
            appraiser.control.check()
            moved = schedule.copy()
            moved.loc[moved.index[row], ["start", "end"]] = new_start, new_start + end - start
            if new_start == start:
                costs[row, start - 1] = 0.0
            elif broken.issuperset(violations(data, _for_checker(data, moved))) and allowed(moved):
                costs[row, new_start - 1] = appraiser.cost(moved) - base
    return xr.DataArray(costs, {"period": data["period"]}, ("outage", "period"))


def _for_checker(data: xr.Dataset, schedule: pd.DataFrame) -> pd.DataFrame:
    return schedule.assign(job=schedule["job"].where(schedule["job"].isin(data["job"].values)))


def without_uncertainty(data: xr.Dataset) -> xr.Dataset:
    """The study under nominal conditions."""
    return data.assign_attrs(kind="deterministic", budget=0, outage_budget=0)


def fresh_sample_costs(fresh: xr.Dataset, schedule: pd.DataFrame, workers: Workers) -> dict[str, float]:
    """The schedule's mean total cost on samples that it was not chosen on, with a 95 % confidence interval."""
    periods = list(enumerate(jobs_out(fresh, schedule).T))
    answers = workers.for_system(compile_system(fresh)).map(period_costs, periods)
    totals = np.sum([costs for _, costs in answers], axis=0) + outage_costs(fresh, schedule).sum()
    mean, spread = totals.mean(), stats.t.ppf(0.975, len(totals) - 1) * stats.sem(totals)
    return {"fresh_samples": len(totals), "fresh_mean": mean, "fresh_low": mean - spread, "fresh_high": mean + spread}
