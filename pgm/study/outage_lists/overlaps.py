"""Outages of one asset that fall in the same period. In whole periods, only the deepest of them counts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Generic, TypeVar

Row = TypeVar("Row")


@dataclass(frozen=True)
class Placed(Generic[Row]):
    """A row, with its periods within the horizon and its derate."""

    row: Row
    first: int
    last: int
    derate: float


def clusters(
    rows: Iterable[Placed[Row]], belong_together: Callable[[Row, Row], bool] = lambda one, other: False
) -> list[list[Placed[Row]]]:
    """The rows that share a period, or that follow each other and `belong_together`."""
    found: list[list[Placed[Row]]] = []
    reach = -1
    for placed in sorted(rows, key=lambda placed: placed.first):
        follows = placed.first == reach + 1 and any(belong_together(other.row, placed.row) for other in found[-1])
        if placed.first > reach and not follows:
            found.append([])
        found[-1].append(placed)
        reach = max(reach, placed.last)
    return found


def runs(cluster: Sequence[Placed[Row]]) -> Iterator[Placed[list[Row]]]:
    """Each run of periods in which the deepest derate stays the same, with the rows that are out in it."""

    def out_in(first: int, last: int) -> list[Placed[Row]]:
        return [placed for placed in cluster if placed.first <= last and placed.last >= first]

    periods = range(cluster[0].first, max(placed.last for placed in cluster) + 1)
    for derate, alike in groupby(periods, key=lambda period: max(placed.derate for placed in out_in(period, period))):
        run = list(alike)
        yield Placed([placed.row for placed in out_in(run[0], run[-1])], run[0], run[-1], derate)
