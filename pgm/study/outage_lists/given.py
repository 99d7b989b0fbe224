"""The outages of a given schedule. A published list spreads one over many rows: one a day, or one a border."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from pgm.study.outage_lists.overlaps import Placed, clusters, runs
from pgm.study.outage_lists.own_columns import Cells, joined
from pgm.study.outage_lists.spans import Span


@dataclass(frozen=True)
class GivenOutage:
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


def with_parts_joined(outages: Sequence[GivenOutage], jobs: pd.DataFrame, periods: int) -> list[GivenOutage]:
    """Join the dated rows that are parts of one outage. `jobs` has the study's `job_*` variables."""
    found = [outage for outage in outages if not outage.timed]
    timed: dict[tuple[str, str | None], list[GivenOutage]] = {}
    for outage in sorted((outage for outage in outages if outage.timed), key=lambda outage: outage.spans[0].opens):
        timed.setdefault((outage.unit, outage.kind), []).append(outage)
    for (unit, kind), rows in timed.items():
        own = jobs[(jobs["job_asset"] == unit) & ((jobs["job_kind"] == kind) | (kind is None))]
        agreed, others = _as_agreed(rows, own, periods)
        found += agreed
        own = own.drop(list({outage.job for outage in agreed}))
        alike: dict[tuple[str | None, float | None], list[GivenOutage]] = {}
        for outage in others:
            alike.setdefault((outage.job, outage.derate), []).append(outage)
        for (job, _), parts in alike.items():
            found += _joined(parts, own[own.index == job] if job else own)
    return sorted(found, key=lambda outage: min(outage.numbers))


def _as_agreed(
    rows: Sequence[GivenOutage], jobs: pd.DataFrame, periods: int
) -> tuple[list[GivenOutage], list[GivenOutage]]:
    """The rows that the maintenance table has too, joined into its agreed jobs as they were there; and the rest."""
    single = jobs[jobs["job_count"] == 1]
    places = zip(single["job_agreed"], single["job_duration"], single["job_derate"], strict=True)
    labels = dict(zip(places, single.index, strict=True))
    placed = (
        Placed(row, max(row.first, 1), min(row.last, periods), 1 if row.derate is None else row.derate) for row in rows
    )
    agreed, others = [], []
    for cluster in clusters(placed):
        found = [(run, labels.get((run.first, run.last - run.first + 1, run.derate))) for run in runs(cluster)]
        named = {placed.row.job for placed in cluster} - {None}
        if not all(label for _, label in found) or not named <= {label for _, label in found}:
            others += [placed.row for placed in cluster]
            continue
        for run, label in found:
            outage = _as_one([row if max(row.first, 1) >= run.first else replace(row, cost=None) for row in run.row])
            spans = (
                replace(span, opens=max(span.opens, run.first - 1), closes=min(span.closes or 0, run.last))
                for span in outage.spans
            )
            agreed.append(replace(outage, job=label, derate=run.derate, spans=tuple(spans)))
    return agreed, sorted(others, key=lambda outage: outage.spans[0].opens)


def _joined(rows: Sequence[GivenOutage], jobs: pd.DataFrame) -> Iterator[GivenOutage]:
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


def _as_one(run: Sequence[GivenOutage]) -> GivenOutage:
    return replace(
        run[0],
        numbers=tuple(sorted(row.numbers[0] for row in run)),
        spans=tuple(dict.fromkeys(row.spans[0] for row in run)),
        own=joined([row.own for row in run]),
        cost=sum(costs) if (costs := [row.cost for row in run if row.cost is not None]) else None,
    )
