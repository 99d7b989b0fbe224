"""When each snapshot is, whether the network holds that as a date or as text."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import pandas as pd
import xarray as xr

from pgm.errors import InputError
from pgm.study.faults import show
from pgm.study.reading.calendar import HOUR, Calendar
from pgm.study.reading.dates import day_first, read_date
from pgm.study.reading.origin import Origin

_END_OF_DAY = re.compile(r"(?<=[ T])24:00(?=(:00)?$)")
_COUNT = re.compile(r"-?\d{1,7}(\.\d*)?")


def read_stamps(grid: xr.Dataset, calendar: Calendar, origin: Origin) -> Any:
    """A DatetimeIndex, on the study's clock if it has a time zone. None where the snapshots have no dates."""
    if grid["snapshot"].dtype.kind == "M":
        stamps, zone = pd.DatetimeIndex(grid["snapshot"].values), grid.attrs.get("timezone")
    else:
        moments = _dates_in_labels(grid, calendar, origin)
        if moments is None:
            return None
        zone = moments[0].tzinfo
        stamps = pd.to_datetime(moments, utc=True).tz_localize(None)
    if zone is None:
        return stamps
    try:
        return stamps.tz_localize("UTC").tz_convert(calendar.timezone or zone)
    except (KeyError, ValueError):
        raise InputError(f"network: the time zone {zone} is not known; set horizon.timezone") from None


def _dates_in_labels(grid: xr.Dataset, calendar: Calendar, origin: Origin) -> list[datetime] | None:
    """Dates that cannot be read are refused only where `horizon.start` would have to be found among them."""
    labels = [str(label).strip() for label in grid["snapshot"].values]
    if _COUNT.fullmatch(labels[0]):
        return None
    if not any(map(_is_date, (labels[0], labels[-1]))):
        if calendar.start:
            origin.notes.append(f"The first snapshot, {show(labels[0])}, is no date, so it is put at horizon.start.")
        return None
    try:
        return _only_reading(labels, float(grid["snapshot_hours"].sum()))
    except ValueError as error:
        if calendar.start:
            raise InputError(f"{origin.where('network')}, snapshots: {error}") from None
        origin.notes.append(f"The snapshots are taken in their order, without their dates, because {error}.")
        return None


def _is_date(label: str) -> bool:
    with suppress(ValueError):
        return bool(_moment(label, True))
    return False


def _only_reading(labels: Sequence[str], hours: float) -> list[datetime]:
    """A day above 12 settles which of day and month comes first. Failing that, the dates must span their weights."""
    order = day_first(labels)
    if order is None:
        readings = {first: [_moment(label, first) for label in labels] for first in (True, False)}
        fitting = [first for first, moments in readings.items() if _spans(moments, hours)]
        order = fitting[0] if len(fitting) == 1 else None
    moments = [_moment(label, order) for label in labels]
    if len({moment.tzinfo is None for moment in moments}) > 1:
        raise ValueError("some times have a time zone and others have none; write them all alike")
    for label in pd.Index(labels)[pd.Index(moments, dtype=object).duplicated()]:
        raise ValueError(f"{show(label)} is the time of an earlier snapshot too; give each its own")
    return moments


def _spans(moments: Sequence[datetime], hours: float) -> bool:
    times = [moment.replace(tzinfo=None) for moment in moments]
    return hours / 3 < (max(times) - min(times)) / HOUR < hours * 1.5


def _moment(label: str, day_comes_first: bool | None) -> datetime:
    text, days = _END_OF_DAY.subn("00:00", label)
    return read_date(text, day_comes_first) + timedelta(days=days)
