"""Placing a time series' snapshots on the calendar, and cutting them into periods."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pgm.arrays import Floats
from pgm.errors import InputError
from pgm.study import limits
from pgm.study.faults import listing
from pgm.study.reading.calendar import HOUR, Calendar
from pgm.study.reading.origin import Origin
from pgm.study.time.layout import in_words, lay_out
from pgm.study.time.pieces import Pieces
from pgm.study.time.representative import Sample, find_samples
from pgm.study.time.stamps import read_stamps

LAST_YEAR = 2250  # dates in nanoseconds end soon after
_INSTANT = 1e-6  # hours


@dataclass(frozen=True)
class Snapshots:
    weight: Floats
    """The hours that each stands for."""
    begin: Floats
    """Hours on the wall clock since `first`."""
    length: Floats
    """Hours that each takes up on the clock."""
    first: datetime | None = None
    timezone: Any = None
    may_have_gaps: bool = False
    """Whether most snapshots last until the next one's date, so that time which none covers is missing."""
    source: NDArray[np.int64] | None = None
    """Where representative days are repeated, the position of each among the grid's snapshots."""

    @classmethod
    def of(cls, grid: xr.Dataset, calendar: Calendar, origin: Origin) -> Self:
        weight = grid["snapshot_hours"].values.astype(float)
        stores = grid["snapshot_duration"].values if "snapshot_duration" in grid else weight
        stamps = read_stamps(grid, calendar, origin)
        on_clock = None if stamps is None else stamps.tz_localize(None)
        timezone = calendar.timezone or getattr(stamps, "tz", None)
        if unused := grid["snapshot"].to_index()[weight == 0].tolist():
            origin.notes.append(f"Snapshots with a weight of 0 are not used: {listing(list(map(str, unused)), 3)}.")
        samples = find_samples(weight, stores, _on_steady_clock(stamps), calendar.hours_per_period)
        if grid.sizes["storage"]:
            _note_storage_hours(weight, stores, samples, origin)
        if samples:
            layout = lay_out(samples, calendar, origin.where("network"))
            origin.notes.append(in_words(samples, layout))
            return replace(cls._end_to_end(layout.hours, layout.first, timezone), source=layout.source)
        if on_clock is None:
            return cls._end_to_end(weight, None, timezone)
        elapsed = np.asarray((stamps - stamps.min()) / HOUR)
        order = np.argsort(elapsed)
        gaps = np.diff(elapsed[order])
        if gaps.size and weight[order[:-1]].sum() > 1.5 * gaps.sum():
            origin.notes.append(
                f"The snapshots' weights add up to {weight.sum():g} hours, far more than their dates span; "
                "they are laid end to end by weight."
            )
            return cls._end_to_end(weight, on_clock.min(), timezone)
        first = on_clock.min().floor("us").to_pydatetime()
        begin, length = np.asarray((on_clock - first) / HOUR), weight.copy()
        if gaps.size:
            steps = np.diff(begin[order])  # shorter than the gap when the clocks go back
            gaps = np.where(steps > 0, np.minimum(gaps, steps), gaps)
            # In an even series whose weights are scaled up to a year, the last must not spill into a period of its own.
            even = not (np.ptp(gaps) or np.ptp(weight) or calendar.periods)
            length[order] = np.minimum(weight[order], np.append(gaps, gaps.max() * (1.0 if even else 1.5)))
        may_have_gaps = 2 * (weight[order[:-1]] >= 0.99 * gaps).sum() > gaps.size
        return cls(weight, begin, length, first, timezone, bool(may_have_gaps))

    @classmethod
    def _end_to_end(cls, weight: Floats, first: Any, timezone: Any) -> Self:
        moment = None if first is None else first.floor("us").to_pydatetime()
        return cls(weight, weight.cumsum() - weight, weight, moment, timezone, may_have_gaps=moment is not None)

    def cut(self, calendar: Calendar, origin: Origin) -> tuple[Calendar, Pieces]:
        """The calendar, completed from the snapshots, and the pieces that lie inside it."""
        start = calendar.start or self.first
        begin = self.begin + ((self.first - start) / HOUR if self.first and start else 0)
        span, where = calendar.hours_per_period, origin.where("horizon")
        end = float((begin + self.length).max())
        limits.PERIODS.check(calendar.periods or end / span, where)
        periods = calendar.periods or max(1, int(np.ceil((end - _INSTANT) / span)))
        pieces = self._pieces(begin, span, periods, where)
        given = pieces.totals(periods)
        if self.may_have_gaps:
            pieces = pieces.with_empty_days_filled(span)
        totals = pieces.totals(periods)
        if not totals.all():
            raise InputError(f"{where}: {self._why_empty(totals, span)}")
        left_out = self.weight.sum() - given.sum()
        if left_out > _INSTANT * len(self.weight):
            origin.notes.append(f"{left_out:g} hours of the time series lie outside the horizon and are not used.")
        whole = float(np.median(totals[:-1])) if periods > 1 else span
        short = end < periods * span - _INSTANT and totals[-1] < whole - min(1.001, whole / 100)
        calendar = Calendar(span, start, periods, self.timezone, end - (periods - 1) * span if short else None)
        require_dates_in_range(calendar, origin)
        if self.may_have_gaps and periods - short > 1:
            pieces = pieces.with_gaps_filled(self._true_lengths(calendar)[: periods - short])
        _note_hours(given, pieces.totals(periods), calendar, origin)
        return calendar, pieces

    def _why_empty(self, totals: Floats, span: float) -> str:
        empty, filled = np.flatnonzero(totals == 0), np.flatnonzero(totals)
        remedy = "Set horizon.start and horizon.periods to lie within them"
        if filled.size and np.ptp(filled) >= filled.size:
            remedy = (
                "Add the snapshots that are missing, or lengthen horizon.hours_per_period. "
                "If they are representative days, weight each snapshot by the hours of the year that it stands for"
            )
        since = f" from {self.first:%Y-%m-%d}" if self.first else ""
        return (
            f"no snapshot falls in period {listing(empty + 1)} of {len(totals)}; the time series span "
            f"{np.ptp([*self.begin, *self.begin + self.length]):g} hours{since}, and a period is {span:g}. {remedy}"
        )

    def _true_lengths(self, calendar: Calendar) -> Floats:
        """The hours of each period, of which a change of clocks takes or gives one."""
        edges = np.arange((calendar.periods or 0) + 1) * float(calendar.hours_per_period)
        if self.timezone is None or self.source is not None:
            return np.diff(edges)
        moments = pd.Timestamp(calendar.start) + pd.to_timedelta(edges, unit="h")
        local = moments.tz_localize(self.timezone, ambiguous=np.ones(len(edges), bool), nonexistent="shift_backward")
        ahead = np.asarray((local.tz_localize(None) - local.tz_convert(None)) / HOUR)
        return np.asarray(np.maximum(np.diff(edges - ahead), _INSTANT))

    def _pieces(self, begin: NDArray[np.float64], span: float, periods: int, where: str) -> Pieces:
        end = begin + self.length
        first = np.clip(np.floor((begin + _INSTANT) / span), 0, periods).astype(int)
        last = np.clip(np.floor((end - _INSTANT) / span), -1, periods - 1).astype(int)
        counts = np.where(self.length > _INSTANT, np.maximum(last - first + 1, 0), 0)
        limits.VALUES.check(counts.sum(), where)
        snapshot = np.repeat(np.arange(len(begin)), counts)
        period = first[snapshot] + np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        overlap = np.minimum(end[snapshot], (period + 1) * span) - np.maximum(begin[snapshot], period * span)
        share = overlap / self.length[snapshot]
        order = np.lexsort((snapshot, period))
        hours = np.where(share > 1 - 1e-9, 1, share) * self.weight[snapshot]
        return Pieces(snapshot[order], period[order], hours[order], overlap[order])


def require_dates_in_range(calendar: Calendar, origin: Origin) -> None:
    start = calendar.start
    if start and start.year + (calendar.periods or 0) * calendar.hours_per_period / 8766 > LAST_YEAR:
        raise InputError(f"{origin.where('horizon')}: with dates, the horizon must end before the year {LAST_YEAR}")


def _on_steady_clock(stamps: Any) -> Any:
    """Local times, except that a change of clocks between two consecutive snapshots neither skips nor repeats any."""
    if stamps is None or stamps.tz is None:
        return stamps
    times = pd.DataFrame({"true": stamps.tz_convert(None), "local": stamps.tz_localize(None)}).sort_values("true")
    run = (times["true"].diff() > 24 * HOUR).cumsum()
    ahead = (times["local"] - times["true"]).groupby(run).transform("first")
    return pd.DatetimeIndex((times["true"] + ahead).sort_index())


def _note_storage_hours(weight: Floats, stores: Floats, samples: list[Sample], origin: Origin) -> None:
    lasts = weight.copy()
    for sample in samples:
        lasts[sample.snapshots] = sample.durations
    for at in np.flatnonzero(~np.isclose(lasts, stores) & (weight > 0))[:1]:
        origin.notes.append(
            f"Storage fills and empties for as long as a snapshot lasts here ({lasts[at]:g} h). PyPSA goes by the "
            f"`stores` weighting ({stores[at]:g} h), so its costs can differ until the two agree."
        )


def _note_hours(given: Floats, totals: Floats, calendar: Calendar, origin: Origin) -> None:
    span = calendar.hours_per_period
    if (filled := np.flatnonzero(totals > given) + 1).size:
        origin.notes.append(
            f"The time series lack {(totals - given).sum():g} hours in period {listing(filled)}. Nearby snapshots "
            "stand in for them, so that an outage is no cheaper there; costs and energy include those hours."
        )
    whole = len(totals) - (calendar.last_period_hours is not None)
    if (uneven := np.flatnonzero(np.abs(totals - span)[:whole] > 1.001) + 1).size:
        origin.notes.append(
            f"The snapshots of period {listing(uneven)} stand for other than {span:g} hours "
            f"({totals[uneven[0] - 1]:g} in period {uneven[0]}); costs follow the snapshots' weights."
        )
