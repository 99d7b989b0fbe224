"""Reading anyone's schedule against a study."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pgm.errors import InputError
from pgm.study.assembly.context import Context
from pgm.study.faults import listing, show
from pgm.study.outage_lists import own_columns
from pgm.study.outage_lists.assets import AssetReader, names_in_rows
from pgm.study.outage_lists.given import GivenOutage, with_parts_joined
from pgm.study.outage_lists.spans import SpanReader
from pgm.study.reading.names import Names
from pgm.study.reading.origin import Origin
from pgm.study.schema.values import read_table_source
from pgm.study.tables import columns
from pgm.study.tables.cells import Unread
from pgm.study.tables.reader import Table, read_table
from pgm.words import listed

_OF_JOBS = ("asset", "kind", "duration", "elapsed", "count", "agreed", "derate")


@dataclass(frozen=True)
class GivenSchedule:
    table: pd.DataFrame
    """The columns unit, start, end and job; and kind and derate, if any outage has one."""
    times: list[tuple[tuple[float, float], ...]]
    """From when until when each outage was given, in periods from the opening of its `start`. Empty: whole periods."""
    own: list[own_columns.Cells]
    costs: list[float | None]
    """As the table states them. NaN where that is no number."""
    name: str
    notes: tuple[str, ...]


def read_schedule(context: Context, data: xr.Dataset, source: Any) -> GivenSchedule:
    try:
        source = read_table_source(source)
    except ValueError as error:
        raise InputError(f"schedule: {error}") from None
    origin, calendar = Origin(Path.cwd(), headings=context.origin.headings), context.timeline.calendar
    expected = list(own_columns.as_frame(data, "job"))
    table = read_table(source, "schedule", columns.SCHEDULE, origin, calendar, expected, **names_in_rows(context.grid))
    reader = _OutageReader(table, context, data)
    rows = [outage for number, row in table if (outage := reader.outage(number, row))]
    table.check()
    outages = with_parts_joined(rows, reader.jobs, context.periods)
    notes = [*origin.notes, *reader.assets.notes(), *reader.spans.notes(), *own_columns.called_off(table)]
    if told := [f"{outage.unit} (rows {listing(outage.numbers, 3)})" for outage in outages if len(outage.numbers) > 1]:
        word = calendar.period_word
        notes.append(f"{table.name}: rows in the same or the next {word} are read as one outage: {listed(told)}.")
    return GivenSchedule(
        _as_table(outages, context.periods),
        [tuple(_times(outage)) for outage in outages],
        [outage.own for outage in outages],
        [outage.cost for outage in outages],
        table.name,
        tuple(notes),
    )


def _as_table(outages: Sequence[GivenOutage], periods: int) -> pd.DataFrame:
    def end(outage: GivenOutage) -> int | None:
        # Periods past the horizon remain as they were numbered, for the checker to report.
        return (
            None
            if outage.spans[0].closes is None
            else min(outage.last, periods)
            if outage.spans[0].dated
            else outage.last
        )

    table = pd.DataFrame(
        {
            "unit": pd.Series([outage.unit for outage in outages], dtype=object),
            "start": pd.Series([max(outage.first, 1) for outage in outages], dtype="int64"),
            "end": pd.Series([end(outage) for outage in outages], dtype="Int64"),
            "job": pd.Series([outage.job for outage in outages], dtype=object),
            "kind": pd.Series([outage.kind for outage in outages], dtype=object),
            "derate": pd.Series([outage.derate for outage in outages], dtype=float),
        }
    )
    return table.drop(columns=[name for name in ("kind", "derate") if table[name].isna().all()])


def _times(outage: GivenOutage) -> Iterator[tuple[float, float]]:
    opening = max(outage.first, 1) - 1
    for span in outage.spans:
        if span.closes is not None and (span.exact or span.dated or span.first < 1):
            yield span.opens - opening, span.closes - opening


class _OutageReader:
    def __init__(self, table: Table, context: Context, data: xr.Dataset) -> None:
        self.table = table
        self.assets, self.spans = AssetReader(table, context.grid), SpanReader(table, context.timeline.calendar)
        self.jobs = data[[f"job_{name}" for name in _OF_JOBS]].to_dataframe()
        self.labels = Names("a job of the study", self.jobs.index)
        self.of_asset: dict[str, list[Any]] = {}
        for job in self.jobs.itertuples():
            self.of_asset.setdefault(job.job_asset, []).append(job)

    def outage(self, number: int, row: Mapping[str, Any]) -> GivenOutage | None:
        """None for a row that has a fault or lies outside the horizon."""
        label = self._label(number, row)
        jobs = [job for job in self.of_asset.get(row["unit"], ()) if label in (None, job.Index)]
        kinds = {job.job_kind for job in jobs}
        if label and row["kind"] not in (None, *kinds):
            self.table.fault(number, "kind", f"the job {show(label)} is not that of a {row['kind']}")
        in_mw = any(row[column] is not None for column in ("derate", "available"))
        kind = row["kind"] or (min(kinds) if label else None)
        # Where assets of one name all have jobs, the checker finds the job that fits.
        if kind or len(kinds) < 2 or in_mw:
            kind = self.assets.kind(number, {**row, "kind": kind}, kinds)
        derate = self.assets.derate(number, row, kind or "")
        lengths = {job.job_duration + job.job_elapsed for job in jobs if kind in (None, job.job_kind)}
        if row["start"] is None and row["start_date"] is None:
            self.table.fault(number, "start", "the value is missing (empty or NaN)")
            return None
        span = self.spans.read(number, row, lengths.pop() if len(lengths) == 1 else None)
        if span is None or self.spans.is_outside(span):
            return None
        shared = len(self.assets.kinds[row["unit"]]) > 1
        cost = math.nan if isinstance(row["cost"], Unread) else row["cost"]
        own = self.table.own.get(number, {})
        return GivenOutage((number,), row["unit"], kind if shared else None, label, derate, (span,), own, cost)

    def _label(self, number: int, row: Mapping[str, Any]) -> str | None:
        unit, job = row["unit"], row["job"]
        label = job and (self.labels.get(f"{unit} ({job})") or self.labels.get(job))
        if label and any(label == other.Index for other in self.of_asset.get(unit, ())):
            return str(label)
        if job and job != unit:
            remedy = "if the column is your own, map it to 'own' under the study key `headings`"
            self.table.fault(number, "job", f"{show(job)} is not a job of {unit}; {remedy}")
        return None
