"""Which rules a schedule breaks. Plain counting that shares no code with the model, so that each checks the other."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pgm.errors import InputError
from pgm.study.data import firm_capacity

TOLERANCE = 1e-6
MOST_READINGS = 2000  # of an ambiguous schedule that are tried one by one, for each asset


@dataclass(frozen=True)
class Job:
    """One row of the maintenance table."""

    label: str
    asset: str
    kind: str
    duration: int
    min_before: int
    min_between: int
    max_available: int
    age: int
    count: int
    earliest: int
    latest: int
    agreed: int
    crew: float
    derate: float


@dataclass(frozen=True)
class Outage:
    asset: str
    start: int
    end: int
    job: Job | None

    @property
    def label(self) -> str:
        return self.job.label if self.job else self.asset


@dataclass(frozen=True)
class Calendar:
    """The horizon, and the planner's word for its periods."""

    periods: int
    word: str

    def span(self, start: int, end: int) -> str:
        return f"{self.word} {start}" if start == end else f"{self.word}s {start} to {end}"

    def length(self, periods: int) -> str:
        return _counted(periods, self.word)


def assign_jobs(data: xr.Dataset, schedule: pd.DataFrame) -> pd.DataFrame:
    """The schedule as job, unit, start and end, row for row.

    Where a row could be several of its asset's jobs, it is read in the way that breaks the fewest rules.
    """
    outages = _read(data, schedule)
    return pd.DataFrame(
        {
            "job": pd.Series([outage.job.label if outage.job else None for outage in outages], dtype=object),
            "unit": pd.Series([outage.asset for outage in outages], dtype=object),
            "start": pd.Series([outage.start for outage in outages], dtype=int),
            "end": pd.Series([outage.end for outage in outages], dtype=int),
        }
    )


def violations(data: xr.Dataset, schedule: pd.DataFrame) -> list[str]:
    """One sentence for each rule that the schedule breaks."""
    outages = _read(data, schedule)
    return [*_own_faults(_calendar(data), _jobs(data), outages), *_shared_faults(data, outages)]


def unit_availability(data: xr.Dataset, schedule: pd.DataFrame) -> NDArray[np.float64]:
    """(period, unit): the share of capacity that the schedule leaves."""
    return _unit_availability(data, _read(data, schedule))


def _calendar(data: xr.Dataset) -> Calendar:
    return Calendar(data.sizes["period"], data.attrs["period_word"])


def _jobs(data: xr.Dataset) -> list[Job]:
    columns = ["job", *(f"job_{field.name}" for field in fields(Job)[1:])]
    return [Job(*row) for row in zip(*(data[column].values.tolist() for column in columns), strict=True)]


def _read(data: xr.Dataset, schedule: pd.DataFrame) -> list[Outage]:
    jobs = _jobs(data)
    rows = schedule.reindex(columns=["unit", "start", "end", "job"]).itertuples(index=False)
    readings = [_readings(jobs, *row) for row in rows]
    outages = [options[0] for options in readings]
    for asset in dict.fromkeys(options[0].asset for options in readings if len(options) > 1):
        own = [job for job in jobs if job.asset == asset]
        outages = _kindest_reading(data, own, readings, outages)
    return outages


def _readings(jobs: Sequence[Job], asset: str, start: int, end: int | None, label: str | None) -> list[Outage]:
    """Each outage that one row of a schedule may stand for."""
    own = [job for job in jobs if job.asset == asset]
    given_end = None if end is None or pd.isna(end) else int(end)
    if not own:
        if given_end is None:
            raise InputError(f"schedule: {asset} has no row in the maintenance table, so its outage needs an `end`")
        return [Outage(asset, int(start), given_end, None)]
    if len(own) > 1 and not pd.isna(label):
        named = [job for job in own if job.label in (label, f"{asset} ({label})")]
        if not named:
            known = ", ".join(job.label for job in own)
            raise InputError(f"schedule: job {label!r} is not one of {asset}'s, which are {known}")
        own = named
    if given_end is None:
        return [Outage(asset, int(start), int(start) + job.duration - 1, job) for job in own]
    fitting = [job for job in own if job.duration == given_end - start + 1]
    return [Outage(asset, int(start), given_end, job) for job in fitting or own]


def _kindest_reading(
    data: xr.Dataset, jobs: Sequence[Job], readings: Sequence[list[Outage]], outages: list[Outage]
) -> list[Outage]:
    """`outages`, with the rows of the one asset that has `jobs` read so as to break the fewest rules."""
    calendar = _calendar(data)
    rows = [row for row, outage in enumerate(outages) if outage.asset == jobs[0].asset]

    def own_faults(choice: Sequence[Outage]) -> int:
        return len(list(_own_faults(calendar, jobs, choice)))

    def whole(choice: Sequence[Outage]) -> list[Outage]:
        chosen = dict(zip(rows, choice, strict=True))
        return [chosen.get(row, outage) for row, outage in enumerate(outages)]

    # A beam over the rows in order of time. Unless it fills, it holds every reading.
    rows.sort(key=lambda row: outages[row].start)
    choices: list[tuple[Outage, ...]] = [()]
    for row in rows:
        choices = [(*choice, option) for choice in choices for option in readings[row]]
        if len(choices) > MOST_READINGS:
            choices = sorted(choices, key=own_faults)[: MOST_READINGS // len(jobs)]
    fewest = min(map(own_faults, choices))
    best = [whole(choice) for choice in choices if own_faults(choice) == fewest]
    return min(best, key=lambda reading: len(list(_shared_faults(data, reading))))


def _own_faults(calendar: Calendar, jobs: Sequence[Job], outages: Sequence[Outage]) -> Iterator[str]:
    """What breaks the maintenance table."""
    outages = sorted(outages, key=lambda outage: (outage.asset, outage.start, outage.end))
    for outage in outages:
        yield from _outage_faults(calendar, outage)
    for job in jobs:
        own = [outage for outage in outages if outage.job == job]
        if job.count >= 0 and len(own) != job.count:
            yield f"{job.label} has {_counted(len(own), 'outage')}, but needs exactly {job.count}"
        if job.agreed and all(outage.start != job.agreed for outage in own):
            yield f"{job.label} has no outage that starts in {calendar.word} {job.agreed}, as was agreed"
        yield from _clock_faults(calendar, job, own)
    for _, same_asset in itertools.groupby(outages, key=lambda outage: outage.asset):
        for first, second in itertools.combinations(same_asset, 2):
            if second.start <= first.end:
                overlap = calendar.span(second.start, min(first.end, second.end))
                yield f"{first.asset} has two outages at once in {overlap}"


def _outage_faults(calendar: Calendar, outage: Outage) -> Iterator[str]:
    job, told = outage.job, f"{outage.label} is out in {calendar.span(outage.start, outage.end)}"
    if outage.start < 1 or outage.end > calendar.periods:
        yield f"{told}, but the horizon is {calendar.span(1, calendar.periods)}"
    elif job and (outage.start < job.earliest or outage.end > job.latest):
        yield f"{told}, but its window is {calendar.span(job.earliest, job.latest)}"
    if job is None:
        yield f"{told}, but has no row in the maintenance table"
    elif outage.end - outage.start + 1 != job.duration:
        yield f"{told}, but its outage lasts {calendar.length(job.duration)}"


def _clock_faults(calendar: Calendar, job: Job, outages: Sequence[Outage]) -> Iterator[str]:
    """Runs of availability that are too short or too long. `outages` are the job's own, in order."""
    most = job.max_available if job.max_available >= 0 else math.inf
    since, fewest = 1 - job.age, job.min_before
    for outage in outages:
        run = outage.start - since
        told = (
            f"{job.label} is available for {calendar.length(run)} before its outage in {calendar.word} {outage.start}"
        )
        if 0 <= run < fewest:  # a negative run is an overlap, which is told elsewhere
            yield f"{told}, but needs at least {fewest} (min_available)"
        if run > most:
            yield f"{told}, but may run for at most {most} (max_available)"
        since, fewest = max(since, outage.end + 1), job.min_between
    run = calendar.periods + 1 - since
    if run > most:
        yield (
            f"{job.label} has been available for {calendar.length(run)} when the horizon ends, "
            f"but may run for at most {most} (max_available)"
        )


def _shared_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    """What breaks the study's `rules`."""
    for rule in (_crew_faults, _group_faults, _order_faults, _blackout_faults, _reserve_faults):
        yield from rule(data, outages)


def _crew_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    calendar, limits = _calendar(data), data["crew_limit"].values
    for start, end, out in _stretches(calendar, outages, limits):
        crews = {outage.label: outage.job.crew for outage in out if outage.job and outage.job.crew}
        if sum(crews.values()) > limits[start - 1] + TOLERANCE:
            yield (
                f"The work on {_listed(list(crews))} in {calendar.span(start, end)} needs a crew of "
                f"{sum(crews.values()):g}, but the crew limit is {limits[start - 1]:g}"
            )


def _group_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    calendar = _calendar(data)
    for number, (members, most) in enumerate(
        zip(data["group_member"].values, data["group_max_out"].values, strict=True), 1
    ):
        for start, end, out in _stretches(calendar, _of_members(data, members, outages)):
            assets = list(dict.fromkeys(outage.asset for outage in out))
            if len(assets) > most:
                yield (
                    f"{_listed(assets)} {'is' if len(assets) == 1 else 'are'} out in {calendar.span(start, end)}, "
                    f"but group {number} may have at most {most:g} out at once"
                )


def _order_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    calendar = _calendar(data)
    for firsts, thens, gap in zip(*(data[f"order_{part}"].values for part in ("first", "then", "gap")), strict=True):
        first, then = (
            min(_of_members(data, members, outages), key=lambda outage: outage.start, default=None)
            for members in (firsts, thens)
        )
        if then is None:
            continue
        told = f"{then.label} starts in {calendar.word} {then.start}, but the order has it"
        if first is None:
            yield f"{told} after {_listed(data['job'].values[firsts].tolist())}, which has no outage"
        elif then.start - first.end - 1 < gap:
            wait = f" at least {calendar.length(int(gap))}" if gap else ""
            yield f"{told}{wait} after {first.label}, which ends in {calendar.word} {first.end}"


def _blackout_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    calendar = _calendar(data)
    for members, start, end in zip(
        *(data[f"blackout_{part}"].values for part in ("member", "start", "end")), strict=True
    ):
        for outage in _of_members(data, members, outages):
            if outage.start <= end and outage.end >= start:
                yield (
                    f"{outage.label} is out in {calendar.span(outage.start, outage.end)}, "
                    f"but there is a blackout in {calendar.span(start, end)}"
                )


def _reserve_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    margin = data.attrs["reserve_margin"]
    if math.isnan(margin):
        return
    capacity = np.einsum("tbu,tu->tb", firm_capacity(data).values, _unit_availability(data, outages))
    needed = (1 + margin) * data["demand"].values.sum(axis=2)
    short = np.where(data["hours"].values > 0, needed - capacity, -np.inf)
    for period, block in enumerate(short.argmax(axis=1)):
        if short[period, block] > TOLERANCE + 1e-9 * abs(needed[period, block]):
            yield (
                f"{capacity[period, block]:,.1f} MW are available in {_calendar(data).word} {period + 1}, "
                f"but the reserve margin of {100 * margin:g} % needs {needed[period, block]:,.1f} MW"
            )


def _unit_availability(data: xr.Dataset, outages: Sequence[Outage]) -> NDArray[np.float64]:
    columns = {unit: column for column, unit in enumerate(data["unit"].values)}
    left = np.ones((data.sizes["period"], len(columns)))
    for outage in outages:
        if outage.asset in columns and (outage.job is None or outage.job.kind == "unit"):
            cells = slice(max(outage.start - 1, 0), max(outage.end, 0)), columns[outage.asset]
            left[cells] = np.minimum(left[cells], 1 - outage.job.derate if outage.job else 0)
    return left


def _of_members(data: xr.Dataset, members: NDArray[np.bool_], outages: Sequence[Outage]) -> list[Outage]:
    labels = set(data["job"].values[members])
    return [outage for outage in outages if outage.job and outage.job.label in labels]


def _stretches(
    calendar: Calendar, outages: Sequence[Outage], limits: NDArray[np.float64] | None = None
) -> Iterator[tuple[int, int, list[Outage]]]:
    """(start, end, what is out) for each run of periods in which neither that nor the limit changes."""
    edges = {1, calendar.periods + 1, *(edge for outage in outages for edge in (outage.start, outage.end + 1))}
    if limits is not None:
        edges.update((np.flatnonzero(limits[1:] != limits[:-1]) + 2).tolist())
    for start, after in itertools.pairwise(sorted(edge for edge in edges if 1 <= edge <= calendar.periods + 1)):
        yield start, after - 1, [outage for outage in outages if outage.start <= start <= outage.end]


def _counted(number: int, word: str) -> str:
    return f"{number} {word}{'' if number == 1 else 's'}"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
