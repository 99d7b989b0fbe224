"""The outages of a given schedule. A published list spreads one over many rows: one a day, or one a border."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import pandas as pd

from pgm.study.outage_lists.own_columns import Cells, joined
from pgm.study.outage_lists.spans import Span


@dataclass(frozen=True)
class Stay:
    """One outage, and the rows that give it."""

    numbers: tuple[int, ...]
    unit: str
    kind: str | None
    job: str | None
    derate: float | None
    spans: tuple[Span, ...]
    """In order of their starts."""
    own: Cells
    cost: float | None

    @property
    def first(self) -> int:
        return self.spans[0].first

    @property
    def last(self) -> int:
        return max(span.last for span in self.spans)

    @property
    def length(self) -> float:
        return max(span.closes or 0 for span in self.spans) - self.spans[0].opens

    @property
    def timed(self) -> bool:
        return self.spans[0].exact and self.spans[0].dated


def with_parts_joined(stays: Sequence[Stay], jobs: pd.DataFrame) -> list[Stay]:
    """Join the dated rows that are parts of one outage. `jobs` has the study's, with asset, duration and count."""

    def alike(stay: Stay) -> tuple[str, str, str, float]:
        return stay.unit, stay.kind or "", stay.job or "", -1 if stay.derate is None else stay.derate

    found = [stay for stay in stays if not stay.timed]
    timed = sorted((stay for stay in stays if stay.timed), key=lambda stay: (alike(stay), stay.spans[0].opens))
    for (unit, _, job, _), rows in groupby(timed, key=alike):
        own = jobs[(jobs.index == job) if job else (jobs["job_asset"] == unit)]
        found += _joined(list(rows), own)
    return sorted(found, key=lambda stay: min(stay.numbers))


def _joined(rows: Sequence[Stay], jobs: pd.DataFrame) -> Iterator[Stay]:
    """Rows in the same or the next period are one outage, unless each could be a whole outage of a job."""
    if (jobs["job_count"] >= 0).all() and len(rows) <= jobs["job_count"].sum():
        yield from rows
        return
    shortest = jobs["job_duration"].min() if len(jobs) else math.inf
    run = [rows[0]]
    so_far = rows[0]
    for row in rows[1:]:
        is_part = min(so_far.length, row.length) < shortest or row.spans == run[-1].spans
        if row.first > so_far.last + 1 or not is_part:
            yield _as_one(run)
            run, so_far = [], row
        run.append(row)
        # Its first span and the one that ends last tell how far the run reaches.
        latest = max(so_far.spans[-1], row.spans[0], key=lambda span: span.closes or 0)
        so_far = replace(so_far, spans=(so_far.spans[0], latest))
    yield _as_one(run)


def _as_one(run: Sequence[Stay]) -> Stay:
    return replace(
        run[0],
        numbers=tuple(sorted(row.numbers[0] for row in run)),
        spans=tuple(dict.fromkeys(row.spans[0] for row in run)),
        own=joined([row.own for row in run]),
    )
