"""Maintenance jobs: the rows of the maintenance table, or else PyPSA's own maintenance attributes."""

import math
from collections import Counter
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from pgm.arrays import as_labels
from pgm.study.assembly.context import Context
from pgm.study.faults import listing, show
from pgm.study.reading.names import ASSET_KINDS, Names, asset_names
from pgm.study.tables import columns
from pgm.study.tables.reader import Table


@dataclass(frozen=True)
class Job:
    """Each field becomes the variable `job_<field>`."""

    asset: str
    kind: str
    source: str
    duration: int
    latest: int
    earliest: int = 1
    agreed: int = 0
    count: int = 1
    min_before: int = 0
    min_between: int = 1
    max_available: int = -1
    age: int = 0
    cost: float = 0
    crew: float = 0
    derate: float = 1


def jobs(context: Context) -> xr.Dataset:
    found = _own_jobs(context) if context.settings.maintenance is None else _table_jobs(context)
    variables = {
        f"job_{field.name}": (
            "job",
            np.array([getattr(job, field.name) for job in found.values()], object if field.type is str else field.type),
        )
        for field in fields(Job)
    }
    calendar = context.timeline.calendar
    if calendar.last_period_hours is not None and context.periods > 1:
        word = calendar.period_word
        unless = " No outage ends in it unless its job's `latest` or `start` says so." if found else ""
        context.note(f"The last {word}, {word} {context.periods}, has {calendar.last_period_hours:g} hours.{unless}")
    return xr.Dataset(variables, coords={"job": as_labels(found)})


def _latest(context: Context, start: int, duration: int) -> int:
    """The last whole period, unless the outage needs more. An outage in a short one would be too short and cheap."""
    whole = context.periods - (context.timeline.calendar.last_period_hours is not None)
    return whole if start + duration - 1 <= whole else context.periods


def _table_jobs(context: Context) -> dict[str, Job]:
    kinds = Names("a kind of asset", ASSET_KINDS)
    table = context.table(
        context.settings.maintenance, "maintenance", columns.MAINTENANCE, unit=asset_names(context.grid), kind=kinds
    )
    rows_of_asset, seen = Counter(table.columns["unit"]), Counter[str]()
    found: dict[str, Job] = {}
    for number, row in table:
        seen[row["unit"]] += 1
        alone = rows_of_asset[row["unit"]] == 1 and row["job"] is None
        label = row["unit"] if alone else f"{row['unit']} ({row['job'] or seen[row['unit']]})"
        if label in found:
            table.fault(number, "job", f"the job {show(label)} is repeated; it is also in {found[label].source}")
        if row["earliest"] and row["latest"] and row["earliest"] > row["latest"]:
            table.fault(number, "latest", f"period {row['latest']} comes before earliest, period {row['earliest']}")
        found[label] = _job(context, row, _kind(context, table, number, row), f"{table.name}, row {number}")
    table.check()
    if context.grid.sizes["own_job"]:
        own = listing(context.grid["own_job_asset"].values)
        context.note(f"The maintenance table replaces the network's own maintenance attributes, of {own}.")
    alike = Counter(replace(job, source="") for job in found.values())
    if repeated := [job.asset for job, count in alike.items() if count > 1]:
        context.note(f"{table.name} has identical rows for {listing(repeated)}; each is a job of its own.")
    return found


def _job(context: Context, row: dict[str, Any], kind: str, source: str) -> Job:
    given = {name: row[name] for name in ("earliest", "max_available", "age", "cost", "crew", "derate", "count")}
    defaults = {"count": 1 if row["max_available"] is None else -1}
    return Job(
        asset=row["unit"],
        kind=kind,
        source=source,
        duration=row["duration"],
        latest=row["latest"] or _latest(context, row["start"] or row["earliest"] or 1, row["duration"]),
        agreed=row["start"] or 0,
        min_before=row["min_available"] or 0,
        min_between=row["min_available"] or 1,
        **defaults | {name: value for name, value in given.items() if value is not None},
    )


def _kind(context: Context, table: Table, number: int, row: dict[str, Any]) -> str:
    kinds = [kind for kind in ASSET_KINDS if row["unit"] in context.names[kind].position]
    if row["kind"] is None and len(kinds) > 1:
        context.note(
            f"{table.name}, row {number}: {show(row['unit'])} names a {' and a '.join(kinds)}; "
            f"the {kinds[0]} is taken. A column `kind` can say otherwise."
        )
    if row["kind"] not in (None, *kinds):
        table.fault(number, "kind", f"{show(row['unit'])} is a {kinds[0]}, not a {row['kind']}")
    return str(row["kind"] or kinds[0])


def _own_jobs(context: Context) -> dict[str, Job]:
    parts = (context.grid[f"own_job_{part}"].values for part in ("asset", "kind", "hours", "derate", "count"))
    length = context.timeline.calendar.hours_per_period
    found: dict[str, Job] = {}
    rounded = []
    for asset, kind, hours, derate, count in zip(*parts, strict=True):
        duration = max(1, math.ceil(hours / length - 1e-9))
        if not math.isclose(duration * length, hours):
            rounded.append(f"{asset} ({hours:g} to {duration * length:g} h)")
        label = f"{asset} ({kind})" if asset in found else str(asset)
        source = f"the network's maintenance attributes of {asset}"
        latest = _latest(context, 1, duration * int(count))
        found[label] = Job(asset, kind, source, duration, latest, count=int(count), min_between=0, derate=derate)
    if rounded:
        context.note(f"Maintenance durations are rounded up to whole periods: {listing(rounded)}.")
    return found
