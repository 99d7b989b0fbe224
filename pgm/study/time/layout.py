"""Representative days and weeks, laid out again and again along the calendar for as long as their weights say."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pgm.arrays import Floats
from pgm.study.limits import Limit
from pgm.study.reading.calendar import HOUR, Calendar
from pgm.study.time.levels import Positions
from pgm.study.time.representative import DAY, WEEK, Sample

REPEATED = Limit("snapshots, once representative days or weeks are repeated", 2_000_000)
_CLOSE = 1e-6


@dataclass(frozen=True)
class Layout:
    """The repeated snapshots, end to end."""

    source: Positions
    """The position of each among the snapshots that were given."""
    hours: Floats
    first: Any


def lay_out(samples: list[Sample], calendar: Calendar, where: str) -> Layout:
    """Each sample fills its hours with whole copies. Where they end within a day or week, that copy is compressed."""
    REPEATED.check(sum(len(sample.snapshots) * sample.hours / sample.length for sample in samples), where)
    edges = np.append(0, np.cumsum([sample.hours for sample in samples]))
    shares = [_copies(sample.length, *part) for sample, part in zip(samples, pairwise(edges), strict=True)]
    owner, share = np.repeat(np.arange(len(samples)), list(map(len, shares))), np.concatenate(shares)
    first = samples[0].date
    if _have_own_dates(samples):
        season = _seasons(samples)
        first = _first_day(samples, season, edges)
        owner = _in_turns(owner, share, season, np.array([sample.length for sample in samples]))
    elif first is not None and calendar.start and calendar.start < first:
        first = pd.Timestamp(calendar.start)
    turned = [_in_step(sample, first) for sample in samples]
    return Layout(
        np.concatenate([samples[i].snapshots[turned[i]] for i in owner]),
        np.concatenate([samples[i].durations[turned[i]] * part for i, part in zip(owner, share, strict=True)]),
        first,
    )


def _copies(length: float, begin: float, end: float) -> Floats:
    """The share of each day or week of the calendar that lies between two hours."""
    low, high = begin / length, end / length
    shares = np.diff(np.clip(np.arange(np.floor(low), np.ceil(high) + 1), low, high))
    return np.asarray(np.where(shares > 1 - _CLOSE**2, 1.0, shares)[shares > _CLOSE])


def _have_own_dates(samples: list[Sample]) -> bool:
    """Dates that simply run on from each sample to the next say nothing of the time of year."""
    return samples[0].date is not None and any(
        (later.date - sample.date) / HOUR > sample.length + 1 for sample, later in pairwise(samples)
    )


def _seasons(samples: list[Sample]) -> Positions:
    """Samples share a season if their dates are far closer than their weights imply: a weekday and a Sunday, say."""
    apart = [(later.date - one.date) / HOUR > (one.hours + later.hours) / 4 for one, later in pairwise(samples)]
    return np.cumsum([0, *apart])


def _first_day(samples: list[Sample], season: Positions, edges: Floats) -> Any:
    """New Year, the first of the month or the first date: whichever best keeps each date within its season."""
    begin, end = (edges[np.searchsorted(season, season, side)] for side in ("left", "right"))

    def misfit(first: Any) -> float:
        at = np.array([(sample.date - first) / HOUR for sample in samples])
        return float(np.abs(at - np.clip(at, begin, end - DAY)).sum())

    day = samples[0].date.normalize()
    return min([day.replace(month=1, day=1), day.replace(day=1), day], key=misfit)


def _in_turns(owner: Positions, share: Floats, season: Positions, length: Floats) -> Positions:
    """Within a season, the whole copies of its samples are spread evenly among each other."""
    copies = pd.DataFrame({"owner": owner, "season": season[owner], "length": length[owner]})[share == 1]
    own = copies.groupby("owner")["owner"]
    copies["turn"] = (own.cumcount() + 0.5) / own.transform("size")
    mixed = owner.copy()
    for _, alike in copies.groupby(["season", "length"]):
        mixed[alike.index] = alike.sort_values("turn", kind="stable")["owner"]
    return mixed


def _in_step(sample: Sample, first: Any) -> Positions:
    """The order of a sample's snapshots that keeps each on its own hour of the day, and day of the week."""
    late = 0 if first is None or sample.length % DAY else (first - sample.date) / HOUR % sample.length
    return np.roll(np.arange(len(sample.snapshots)), -np.searchsorted(sample.durations.cumsum(), late + _CLOSE))


def in_words(samples: list[Sample], layout: Layout) -> str:
    lengths = {sample.length for sample in samples}
    one, many = ("day", "days") if lengths == {DAY} else ("week", "weeks") if lengths == {WEEK} else ("span", "spans")
    since = "" if layout.first is None else f" from {layout.first:%Y-%m-%d}"
    how = f"one representative {one}, repeated" if len(samples) == 1 else f"{len(samples)} representative {many}, each "
    if len(samples) > 1:
        how += "repeated by its weight " + ("around its date" if _have_own_dates(samples) else "before the next begins")
    text = f"The snapshots are read as {how}, to fill {layout.hours.sum():,.6g} hours{since}."
    return text if _have_own_dates(samples) else f"{text} If that is wrong, give the snapshots their true dates."
