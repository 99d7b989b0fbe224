"""Reading anyone's schedule against a study."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pgm.errors import InputError, StudyWarning
from pgm.study.assembly.context import Context
from pgm.study.faults import show
from pgm.study.reading.names import Names, asset_names
from pgm.study.reading.origin import Origin
from pgm.study.schema.values import read_table_source
from pgm.study.tables import columns
from pgm.study.tables.reader import read_table


def read_schedule(context: Context, data: xr.Dataset, source: Any) -> pd.DataFrame:
    try:
        source = read_table_source(source)
    except ValueError as error:
        raise InputError(f"schedule: {error}") from None
    origin, calendar = Origin(Path.cwd()), context.timeline.calendar
    # An outage that runs past the horizon is a broken rule for the checker to report, not bad input.
    table = read_table(
        source, "schedule", columns.SCHEDULE, origin, replace(calendar, overrun=True), unit=asset_names(context.grid)
    )
    jobs = Names("a job of the study", data["job"].values)
    assets = dict(zip(jobs.labels, data["job_asset"].values, strict=True))
    labels = []
    for number, row in table:
        if row["end"] is not None and row["end"] < row["start"]:
            table.fault(number, "end", f"period {row['end']} comes before start, period {row['start']}")
        label = row["job"] and (jobs.get(f"{row['unit']} ({row['job']})") or jobs.get(row["job"]))
        if row["job"] and assets.get(label or "") != row["unit"] and row["job"] != row["unit"]:
            table.fault(number, "job", f"{show(row['job'])} is not a job of {row['unit']}")
        labels.append(label)
    table.check()
    for note in origin.notes:
        warnings.warn(note, StudyWarning, stacklevel=3)
    return pd.DataFrame(
        {
            "unit": pd.Series(table.columns["unit"], dtype=object),
            "start": pd.Series(table.columns["start"], dtype="int64"),
            "end": pd.Series(table.columns["end"], dtype="Int64"),
            "job": pd.Series(labels, dtype=object),
        }
    )
