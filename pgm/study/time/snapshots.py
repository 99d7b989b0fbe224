"""Cutting a time series' snapshots into periods."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pgm.errors import InputError
from pgm.study import limits
from pgm.study.faults import listing
from pgm.study.reading.calendar import HOUR, Calendar
from pgm.study.reading.origin import Origin

_INSTANT = 1e-6  # hours


@dataclass(frozen=True)
class Pieces:
    """Snapshots in order of time. One that straddles the end of a period has a piece on either side."""

    snapshot: NDArray[np.int64]
    period: NDArray[np.int64]
    """From 0."""
    hours: NDArray[np.float64]


@dataclass(frozen=True)
class Snapshots:
    weight: NDArray[np.float64]
    """The hours that each stands for."""
    begin: NDArray[np.float64]
    """Hours on the wall clock since `first`."""
    length: NDArray[np.float64]
    """Hours that each takes up on the clock."""
    first: datetime | None = None
    timezone: Any = None

    @classmethod
    def of(cls, grid: xr.Dataset, timezone: str | None, notes: list[str]) -> Self:
        weight = grid["snapshot_hours"].values.astype(float)
        end_to_end = cls(weight, weight.cumsum() - weight, weight, timezone=timezone)
        if grid["snapshot"].dtype.kind != "M":
            return end_to_end
        stamps = pd.DatetimeIndex(grid["snapshot"].values)
        order = np.argsort(stamps.values)
        gaps = np.diff(stamps.values[order]) / np.timedelta64(1, "h")
        if "timezone" in grid.attrs:
            timezone = timezone or grid.attrs["timezone"]
            try:
                stamps = stamps.tz_localize("UTC").tz_convert(timezone).tz_localize(None)
            except (KeyError, ValueError):
                raise InputError(f"network: the time zone {timezone} is not known; set horizon.timezone") from None
        first = stamps.min().floor("us").to_pydatetime()
        if gaps.size and weight[order[:-1]].sum() > 1.5 * gaps.sum():
            notes.append(
                f"The snapshots' weights add up to {weight.sum():g} hours, far more than their dates span; "
                "they are laid end to end by weight."
            )
            return replace(end_to_end, first=first, timezone=timezone)
        begin, length = np.asarray((stamps - first) / HOUR), weight.copy()
        if gaps.size:
            on_clock = np.diff(begin[order])  # shorter than the gap when the clocks go back
            gaps = np.where(on_clock > 0, np.minimum(gaps, on_clock), gaps)
            length[order] = np.minimum(weight[order], np.append(gaps, gaps.max() * 1.5))
        return cls(weight, begin, length, first, timezone)

    def cut(self, calendar: Calendar, origin: Origin) -> tuple[Calendar, Pieces]:
        """The calendar, completed from the snapshots, and the pieces that lie inside it."""
        start = calendar.start or self.first
        begin = self.begin + ((self.first - start) / HOUR if self.first and start else 0)
        span, where = calendar.hours_per_period, origin.where("horizon")
        end = float((begin + self.length).max())
        limits.PERIODS.check(calendar.periods or end / span, where)
        periods = calendar.periods or max(1, int(np.ceil((end - _INSTANT) / span)))
        pieces = self._pieces(begin, span, periods, where)
        totals = np.bincount(pieces.period, pieces.hours, periods)
        if not totals.all():
            since = f" from {self.first:%Y-%m-%d}" if self.first else ""
            raise InputError(
                f"{where}: no snapshot falls in period {listing(np.flatnonzero(totals == 0) + 1)} of {periods}; "
                f"the time series span {np.ptp([*self.begin, *self.begin + self.length]):g} hours{since}, "
                f"and a period is {span:g}"
            )
        left_out = self.weight.sum() - totals.sum()
        if left_out > _INSTANT * len(self.weight):
            origin.notes.append(f"{left_out:g} hours of the time series lie outside the horizon and are not used.")
        whole = float(np.median(totals[:-1])) if periods > 1 else span
        short = end < periods * span - _INSTANT and totals[-1] < whole - min(1.001, whole / 100)
        uneven = np.flatnonzero(np.abs(totals - span)[: periods - short] > 1.001) + 1
        if uneven.size:
            origin.notes.append(
                f"The snapshots of period {listing(uneven)} stand for other than {span:g} hours "
                f"({totals[uneven[0] - 1]:g} in period {uneven[0]}); costs follow the snapshots' weights."
            )
        last_hours = end - (periods - 1) * span if short else None
        return Calendar(span, start, periods, self.timezone, last_hours), pieces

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
        return Pieces(snapshot[order], period[order], hours[order])
