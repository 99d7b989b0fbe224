"""A schedule and its DC dispatch, put to an AC power flow."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions
from pgm.converters.power_flow import AcState
from pgm.converters.results import power_flow

COLUMNS = ["period", "contingency", "kind", "element", "value", "limit"]
# A set point that sits on its limit is not a violation.
TOLERANCE = 1e-6


def check_ac(network: Any, data: xr.Dataset, dataset: xr.Dataset, *, contingencies: bool = False) -> pd.DataFrame:
    """One row for each finding in the heaviest block of each period, under the realisation that the result holds.

    With `contingencies`, each candidate line is also lost in turn, or each line if the study names no candidates.
    """
    conditions = Conditions.of_every_block(data, dataset, worst_case=True).heaviest()
    flow = power_flow(network, conditions)
    candidates = _candidates(data) if contingencies else []
    closed = conditions.line_share() > 0
    rows = [
        (period, lost or "", *finding)
        for step, period in enumerate(conditions.steps["period"])
        for lost in (None, *(line for line in candidates if closed.at[step, line]))
        for finding in _findings(flow.run(step, lost))
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"period": int, "value": float, "limit": float})


def _candidates(data: xr.Dataset) -> list[str]:
    named = data["line_candidate"].values.astype(bool)
    return list(data["line"].values[named if named.any() else ~named])


def _findings(state: AcState | None) -> Iterator[tuple[str, str, float, float]]:
    if state is None:
        yield "not_converged", "", np.nan, np.nan
        return
    buses, branches = state
    for kind, table, broken, value, limit in (
        (
            "unsupplied",
            buses.assign(none=0.0),
            buses["voltage"].isna() & (buses["demand"] > TOLERANCE),
            "demand",
            "none",
        ),
        ("low_voltage", buses, buses["voltage"] < buses["low"] - TOLERANCE, "voltage", "low"),
        ("high_voltage", buses, buses["voltage"] > buses["high"] + TOLERANCE, "voltage", "high"),
        ("overload", branches, branches["loading"] > branches["limit"] + TOLERANCE, "loading", "limit"),
    ):
        for element, found, allowed in table.loc[broken, [value, limit]].itertuples():
            yield kind, element, found, allowed
