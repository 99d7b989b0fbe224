"""The dataset of a result: a schedule, its dispatch in the worst realisation found, and its bounds."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from pgm.analysis.outages import describe_outages, jobs_out, outage_costs
from pgm.errors import PgmError
from pgm.solver.control import Control, relative_gap
from pgm.solver.dispatch.case import Dispatcher
from pgm.solver.realised import nominal_cost, realised_dispatch


def describe_schedule(
    data: xr.Dataset, dispatcher: Dispatcher, schedule: pd.DataFrame, realisation: xr.Dataset
) -> xr.Dataset:
    out, costs = jobs_out(data, schedule), outage_costs(data, schedule)
    dataset = realised_dispatch(data, dispatcher, out, realisation)
    maintenance, operating = float(costs.sum()), dataset.attrs["operating_cost"]
    dataset = dataset.assign(describe_outages(data, schedule))
    if "scenario_cost" in dataset:
        dataset["scenario_cost"] += maintenance
    return dataset.assign_attrs(
        kind=data.attrs["kind"],
        maintenance_cost=maintenance,
        total_cost=maintenance + operating,
        nominal_cost=maintenance
        + (operating if data.attrs["kind"] == "deterministic" else nominal_cost(data, dispatcher, out)),
        **{name: data.attrs[name] for name in ["reduction_distance"] if name in data.attrs},
    )


def with_bounds(dataset: xr.Dataset, control: Control, method: str, lower: float, upper: float) -> xr.Dataset:
    """Add the bounds and how they were reached, once the dispatch in the dataset has borne them out."""
    total = dataset.attrs["total_cost"]
    if max(total, lower) > upper + 1e-6 * max(abs(total), 1.0):
        raise PgmError(
            f"A bound is untrue, which is a bug: lower {lower}, cost {total}, upper {upper}. Please report it."
        )
    # What is left here is the rounding of the LPs.
    upper = max(upper, total) if dataset.attrs["kind"] == "robust" else total
    lower = upper if upper - lower <= 1e-9 * abs(total) else lower
    gap, history = relative_gap(lower, upper), control.history
    return dataset.assign(
        iteration_seconds=("iteration", np.array([row.seconds for row in history], float)),
        iteration_lower_bound=("iteration", np.array([row.lower_bound for row in history], float)),
        iteration_upper_bound=("iteration", np.array([row.upper_bound for row in history], float)),
        iteration_step=("iteration", np.array([row.step for row in history], object)),
        iteration=[row.number for row in history],
    ).assign_attrs(
        status=control.status(lower, upper),
        method=method,
        lower_bound=lower if math.isfinite(lower) else math.nan,
        upper_bound=upper if math.isfinite(upper) else math.nan,
        gap=math.nan if gap is None else gap,
        tolerance=control.gap,
        seconds=control.seconds,
    )
