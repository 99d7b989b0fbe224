"""Telling representative days and weeks from an ordinary time series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pgm.arrays import Floats
from pgm.study.reading.calendar import HOUR
from pgm.study.time.levels import Positions

DAY, WEEK, YEAR = 24, 168, 8760
_ALIKE = 1.26  # the days of one week may differ this much in weight, as a month has four Mondays but five Tuesdays


@dataclass(frozen=True)
class Sample:
    """One representative day or week, or some other stretch of consecutive snapshots."""

    snapshots: Positions
    durations: Floats
    """The hours that each lasts."""
    hours: float
    """That the whole stands for."""
    date: Any = None

    @property
    def length(self) -> float:
        return round(float(self.durations.sum()), 6)


def find_samples(weight: Floats, stores: Floats, stamps: Any, period_hours: float) -> list[Sample]:
    """The representative days or weeks in order of time; none if the snapshots are an ordinary series.

    `stores` is PyPSA's weighting of that name, and `stamps` are on the wall clock or None.
    """
    stated = bool((stores > 0).all()) and not np.allclose(stores, weight)
    if stamps is None:
        runs, durations = [np.arange(len(weight))], stores if stated else np.ones(len(weight))
    else:
        runs, durations = _runs_of_dates(weight, stamps)
    within = np.concatenate([run[:-1] for run in runs])  # the last of a run may simply last until the next run
    if not (durations > 0).all() or weight[within].sum() <= 1.5 * durations[within].sum():
        return []
    parts = [part for run in runs for part in _days_or_weeks(run, durations, weight) if weight[part].any()]
    samples = [
        Sample(
            part,
            weight[part] * durations[part].sum() / weight[part].sum(),
            float(weight[part].sum()),
            None if stamps is None else stamps[part[0]],
        )
        for part in parts
    ]
    if any(len(part) < 2 for part in parts):
        return []
    if len(runs) > 1:
        return samples if weight.sum() > 0.9 * (stamps.max() - stamps.min()) / HOUR else []
    if any(sample.length % DAY for sample in samples):
        return []
    even = all(np.allclose(sample.durations, durations[sample.snapshots], rtol=1e-3) for sample in samples)
    if stamps is None:
        return samples if even and _sampled_without_dates(weight, stated, period_hours) else []
    # Dates an hour apart with a few hours of weight on each are most often only labels.
    by_day = even and (stated or np.ptp(weight / durations) > 1e-3)
    return samples if by_day or weight.sum() / durations.sum() >= WEEK / DAY else []


def _runs_of_dates(weight: Floats, stamps: Any) -> tuple[list[Positions], Floats]:
    """The snapshots between one jump of the dates and the next, and how long each lasts: 0 for one on its own."""
    order = np.argsort(stamps.values, kind="stable")
    hours = np.asarray((stamps - stamps[0]) / HOUR)
    runs, durations = np.split(order, np.flatnonzero(np.diff(hours[order]) > DAY) + 1), np.zeros(len(weight))
    for run in runs:
        if len(run) > 1:
            steps = np.diff(hours[run])
            last = DAY - steps.sum().round(6) % DAY
            if last > steps.max() + 1e-6 and weight[run[-2]]:
                last = steps[-1] * weight[run[-1]] / weight[run[-2]]
            durations[run] = [*steps, last]
    return runs, durations


def _days_or_weeks(run: Positions, durations: Floats, weight: Floats) -> list[Positions]:
    """A run of whole days as its days, of which those with like weights make weeks if they come in sevens."""
    ends = durations[run].cumsum().round(6)
    midnights = np.flatnonzero(ends % DAY == 0) + 1
    if len(midnights) != ends[-1] / DAY:
        return [run]
    days = np.split(run, midnights[:-1])
    hours = np.array([weight[day].sum() for day in days])
    jumps = np.maximum(hours[1:], hours[:-1]) > _ALIKE * np.minimum(hours[1:], hours[:-1])
    parts: list[Positions] = []
    for alike in np.split(np.arange(len(days)), np.flatnonzero(jumps) + 1):
        size = 1 if len(alike) % 7 else 7
        parts += [np.concatenate(days[first : first + size]) for first in alike[::size]]
    return parts


def _sampled_without_dates(weight: Floats, stated: bool, period_hours: float) -> bool:
    """Snapshots that each stand for a day, a week or a period are those, however many there are."""
    if any(np.allclose(weight, hours) for hours in (DAY, WEEK, period_hours)):
        return False
    period_ends = np.isclose((weight.cumsum() / period_hours + 0.5) % 1, 0.5).sum()
    fill_periods = period_ends >= weight.sum() // period_hours
    return bool(stated or (abs(weight.sum() / YEAR - 1) < 0.02 and weight.mean() >= WEEK / DAY and not fill_periods))
