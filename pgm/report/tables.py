"""A result's dataset as tidy tables."""

import pandas as pd
import xarray as xr

from pgm.solver.control import relative_gap


def schedule_table(dataset: xr.Dataset, data: xr.Dataset) -> pd.DataFrame:
    """One row for each outage, in the dataset's order, with its first and last day when the study has dates."""
    start, end = (dataset[name].values.astype(int) for name in ("outage_start", "outage_end"))
    table = pd.DataFrame(
        {
            "unit": dataset["outage_unit"].values,
            "start": start,
            "end": end,
            "duration": end - start + 1,
            "cost": dataset["outage_cost"].values.astype(float),
            "job": dataset["outage_job"].values,
        }
    )
    if "period_start" in data:
        table["start_date"] = data["period_start"].to_series().reindex(start).to_numpy()
        table["end_date"] = data["period_end"].to_series().reindex(end).to_numpy()
    return table


def history_table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = ["seconds", "lower_bound", "upper_bound", "step"]
    table = pd.DataFrame({column: dataset[f"iteration_{column}"].values for column in columns})
    gaps = [relative_gap(*bounds) for bounds in zip(table["lower_bound"], table["upper_bound"], strict=True)]
    table.insert(3, "gap", pd.Series(gaps, dtype=float))
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="iteration"))
