"""What breaks the study's `rules`. Outages that were given by dates clash only if their dates do."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pgm.analysis.checking.terms import TOLERANCE, Calendar, Outage, at_once
from pgm.study.data import firm_by_kind
from pgm.words import listed, megawatts

RESERVE_ROUNDING = 1e-8
"""A shortfall of this share of the peak demand is rounding."""


def rule_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    for rule in (_crew_faults, _group_faults, _order_faults, _blackout_faults, _reserve_faults):
        yield from rule(data, outages)


def firm_megawatts(data: xr.Dataset) -> NDArray[np.float64]:
    """(period, block, asset): what counts towards reserve and adequacy, with the units before the storage."""
    return np.dstack([firm.values for firm in firm_by_kind(data).values()])


def capacity_left(data: xr.Dataset, outages: Sequence[Outage]) -> NDArray[np.float64]:
    """(period, asset): the share of those MW that the outages leave."""
    places = [(name, kind) for kind in ("unit", "storage") for name in data[kind].values]
    columns = {place: column for column, place in enumerate(places)}
    left = np.ones((data.sizes["period"], len(columns)))
    for outage in outages:
        if outage.place in columns:
            cells = slice(max(outage.start - 1, 0), max(outage.end, 0)), columns[outage.place]
            left[cells] = np.minimum(left[cells], 1 - outage.derate)
    return left


def _crew_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    calendar, limits = Calendar.of(data), data["crew_limit"].values

    def crews(out: Sequence[Outage]) -> dict[str, float]:
        return {outage.label: outage.job.crew for outage in out if outage.job and outage.job.crew}

    at_work = [outage for outage in outages if outage.job and outage.job.crew]
    for start, end in _stretches(calendar, at_work, limits):
        worst = crews(_worst(at_work, start, end, lambda out: sum(crews(out).values())))
        if sum(worst.values()) > limits[start - 1] + TOLERANCE:
            yield (
                f"The work on {_all(list(worst))} in {calendar.span(start, end)} needs a crew of "
                f"{sum(worst.values()):g}, but the crew limit is {limits[start - 1]:g}"
            )


def _group_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    calendar = Calendar.of(data)

    def assets(out: Sequence[Outage]) -> list[str]:
        places = dict.fromkeys(outage.place for outage in out)
        names = [name for name, _ in places]
        return [f"{name} ({kind})" if names.count(name) > 1 else name for name, kind in places]

    for position, most in enumerate(data["group_max_out"].values):
        members = _members(data, "group", position, outages)
        stretches = [
            (start, end, assets(_worst(members, start, end, lambda out: len(assets(out)))))
            for start, end in _stretches(calendar, members)
        ]
        for _, alike in itertools.groupby(stretches, key=lambda stretch: set(stretch[2])):
            run = list(alike)
            if len(out := run[0][2]) > most:
                yield (
                    f"{_all(out)} {'is' if len(out) == 1 else 'are'} out in {calendar.span(run[0][0], run[-1][1])}, "
                    f"but group {position + 1} may have at most {most:g} out at once"
                )


def _order_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    calendar = Calendar.of(data)
    for firsts, thens, gap in zip(*(data[f"order_{part}"].values for part in ("first", "then", "gap")), strict=True):
        first, then = (
            min(_of_jobs(data, members, outages), key=lambda outage: outage.opens, default=None)
            for members in (firsts, thens)
        )
        if then is None:
            continue
        told = f"{then.label} starts in {calendar.word} {then.start}, but the order has it"
        if first is None:
            yield f"{told} after {_all(data['job'].values[firsts].tolist())}, which has no outage"
        elif then.opens - first.closes < gap - TOLERANCE:
            wait = f" at least {calendar.length(int(gap))}" if gap else ""
            yield f"{told}{wait} after {first.label}, which ends in {calendar.word} {first.end}"


def _blackout_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    calendar = Calendar.of(data)
    parts = (data[f"blackout_{part}"].values for part in ("start", "end", "opens", "closes"))
    for position, (start, end, opens, closes) in enumerate(zip(*parts, strict=True)):
        for outage in _members(data, "blackout", position, outages):
            if outage.meets(opens, closes) if outage.times else outage.start <= end and outage.end >= start:
                yield (
                    f"{outage.label} is out in {calendar.span(outage.start, outage.end)}, "
                    f"but there is a blackout in {calendar.span(start, end)}"
                )


def _reserve_faults(data: xr.Dataset, outages: Sequence[Outage]) -> Iterator[str]:
    margin = data.attrs["reserve_margin"]
    if math.isnan(margin):
        return
    firm, needed = firm_megawatts(data), (1 + margin) * data["demand"].values.sum(axis=2)
    capacity = np.einsum("tbu,tu->tb", firm, capacity_left(data, outages))
    rounding = RESERVE_ROUNDING * np.abs(data["demand"].values.sum(axis=2)).max()
    needed = np.where(data["hours"].values > 0, needed, -np.inf)
    timed = any(outage.times for outage in outages)
    for period in np.flatnonzero((needed - capacity > rounding).any(axis=1)).tolist():
        left = capacity[period]
        if timed:
            sets = at_once(outages, period + 1, period + 1)
            left = np.min([firm[period] @ capacity_left(data, out)[period] for out in sets], axis=0)
        block = (needed[period] - left).argmax()
        if needed[period, block] - left[block] > rounding:
            yield (
                f"{megawatts(left[block])} are available in {Calendar.of(data).word} {period + 1}, "
                f"but the reserve margin of {100 * margin:g} % needs {megawatts(needed[period, block])}"
            )


def _of_jobs(data: xr.Dataset, members: NDArray[np.bool_], outages: Sequence[Outage]) -> list[Outage]:
    labels = set(data["job"].values[members])
    return [outage for outage in outages if outage.job and outage.job.label in labels]


def _members(data: xr.Dataset, rule: str, position: int, outages: Sequence[Outage]) -> list[Outage]:
    """The outages that a group or a blackout holds for: by their job, or by their asset where they have none."""
    found = _of_jobs(data, data[f"{rule}_member"].values[position], outages)
    if jobless := [outage for outage in outages if outage.job is None]:
        named = data[f"{rule}_names"].values[position]
        places = set(zip(data["named_asset"].values[named], data["named_kind"].values[named], strict=True))
        everything = rule == "blackout" and data["blackout_for_all"].values[position]
        found += [outage for outage in jobless if everything or outage.place in places]
    return found


def _stretches(
    calendar: Calendar, outages: Sequence[Outage], limits: NDArray[np.float64] | None = None
) -> Iterator[tuple[int, int]]:
    """The runs of periods in which neither what is out nor the limit changes."""
    edges = {1, calendar.periods + 1, *(edge for outage in outages for edge in (outage.start, outage.end + 1))}
    if limits is not None:
        edges.update((np.flatnonzero(limits[1:] != limits[:-1]) + 2).tolist())
    for start, after in itertools.pairwise(sorted(edge for edge in edges if 1 <= edge <= calendar.periods + 1)):
        yield start, after - 1


def _worst(
    outages: Sequence[Outage], start: int, end: int, weight: Callable[[Sequence[Outage]], float]
) -> list[Outage]:
    return max(at_once(outages, start, end), key=weight)


def _all(names: Sequence[str]) -> str:
    return listed(names, most=len(names))
