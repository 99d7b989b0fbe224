"""Agreed outages of one asset that fall in the same period. Its jobs cannot overlap, so they are joined."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from pgm.study.outage_lists.job import Entry
from pgm.study.outage_lists.own_columns import joined


def clusters(entries: Sequence[Entry]) -> Iterator[list[Entry]]:
    """The rows with their own times that share a period, or that follow each other under one job's name."""
    timed = sorted((entry for entry in entries if entry.timed), key=lambda entry: (entry.asset, entry.job.agreed))
    for _, same_asset in groupby(timed, key=lambda entry: entry.asset):
        found: list[list[Entry]] = []
        reach = -1
        for entry in same_asset:
            follows = entry.job.agreed == reach + 1 and any(entry.label == other.label for other in found[-1])
            if entry.job.agreed > reach and not follows:
                found.append([])
            found[-1].append(entry)
            reach = max(reach, entry.last)
        yield from (cluster for cluster in found if len(cluster) > 1)


def as_jobs(cluster: Sequence[Entry]) -> Iterator[Entry]:
    """One job for each run of periods in which the deepest derate stays the same. Each row's cost is paid once."""

    def out_in(first: int, last: int) -> list[Entry]:
        return [entry for entry in cluster if entry.job.agreed <= last and entry.last >= first]

    def depth(period: int) -> float:
        return max(entry.job.derate for entry in out_in(period, period))

    labels = set()
    for derate, run in groupby(range(cluster[0].job.agreed, max(entry.last for entry in cluster) + 1), key=depth):
        periods = list(run)
        first, last = periods[0], periods[-1]
        rows = out_in(first, last)
        lead = next(entry for entry in rows if entry.job.derate == derate)
        job = replace(
            lead.job,
            agreed=first,
            duration=len(periods),
            elapsed=lead.job.elapsed * (first == 1),
            earliest=min(entry.job.earliest for entry in rows),
            latest=max(entry.job.latest for entry in rows),
            cost=sum(entry.job.cost for entry in rows if entry.job.agreed >= first),
            crew=max(entry.job.crew for entry in rows),
        )
        label = f"{lead.label} from {first}" if lead.label in labels else lead.label
        labels.add(label)
        yield replace(lead, label=label, job=job, own=joined([entry.own for entry in rows]))
