"""The timing of outages as the paper has it, (6)-(15): a counter of available periods and one of periods out.

The counters run to one closing period after the horizon, in which every job is available. So an outage ends inside
the horizon, and the last run of availability obeys `max_available` too.
"""

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model

from pgm.model.terms import lagged


def add_counters(model: Model, data: xr.Dataset) -> None:
    if not data.sizes["job"]:
        return
    periods = xr.DataArray(pd.Index(np.arange(1, data.sizes["period"] + 2), name="period"))
    coords = [data.indexes["job"], periods.to_index()]
    model.add_variables(coords=coords, binary=True, name="returns")  # Y
    model.add_variables(0, coords=coords, name="periods_available")  # HO
    model.add_variables(0, coords=coords, name="periods_out")  # HF
    start, was_out = lagged(model["start"], periods), lagged(model["out"], periods, 1)

    # (6)
    change = lagged(model["out"], periods) - was_out
    model.add_constraints(change - start + model["returns"] == 0, name="transition")
    add_available_counter(model, data, start, was_out)
    add_outage_counter(model, data, start, was_out)


def add_available_counter(model: Model, data: xr.Dataset, start: LinearExpression, was_out: LinearExpression) -> None:
    """(7)-(10): count the periods since the last return, from `age`, and hold the count between its limits."""
    counter, returns = model["periods_available"], model["returns"]
    periods = counter.labels["period"]
    limit = data["job_max_available"]
    longest = limit.where(limit >= 0, data["job_age"] + data.sizes["period"])

    growth = counter - lagged(counter, periods, 1) + was_out
    step = data["job_age"].where(periods == 1, 1)
    reset = returns * longest
    model.add_constraints(growth + reset >= step, name="available_counter_from_below")
    model.add_constraints(growth - reset <= step, name="available_counter_from_above")
    model.add_constraints(counter + reset <= longest, name="max_available")
    model.add_constraints(counter - start * data["job_min_before"] >= 0, name="min_available")


def add_outage_counter(model: Model, data: xr.Dataset, start: LinearExpression, was_out: LinearExpression) -> None:
    """(11)-(15): count the periods since the last start, and return when the count reaches `duration`."""
    counter, returns, duration = model["periods_out"], model["returns"], data["job_duration"]
    counted = lagged(counter, counter.labels["period"], 1) + was_out
    growth, reset = counter - counted, start * duration
    model.add_constraints(growth + reset >= 0, name="outage_counter_from_below")
    model.add_constraints(growth - reset <= 0, name="outage_counter_from_above")
    model.add_constraints(counter + reset <= duration, name="max_duration")
    # (15), on the count before a new start resets it.
    model.add_constraints(counted - returns * duration >= 0, name="min_duration")

    # (11). A job whose outages may be back to back can return and start at once, but only if it was out.
    apart = (data["job_min_between"] > 0).astype(int)
    model.add_constraints(returns + start * apart - was_out * (1 - apart) <= apart, name="one_transition")
