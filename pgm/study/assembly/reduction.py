"""Scenario reduction by fast forward selection and simultaneous backward reduction (Heitsch and Römisch, 2003).

Both are greedy on the Kantorovich distance: the expected distance from a scenario to the nearest one kept.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pgm.arrays import Floats

Positions = NDArray[np.int64]


@dataclass(frozen=True)
class Reduction:
    kept: Positions
    probability: Floats
    """Of each kept scenario: its own, and that of the dropped ones nearest to it."""
    distance: float


def reduce_scenarios(distances: Floats, probability: Floats, keep: int, method: str) -> Reduction:
    if method == "forward":
        kept = np.sort(forward_selection(distances, probability, keep))
    else:
        kept = np.setdiff1d(np.arange(len(probability)), backward_removal(distances, probability, keep))
    nearest = distances[:, kept].argmin(axis=1)
    nearest[kept] = np.arange(keep)  # a kept scenario stays itself, even beside a twin
    distance = float(probability @ distances[np.arange(len(probability)), kept[nearest]])
    return Reduction(kept, np.bincount(nearest, probability, keep).astype(float), distance)


def forward_selection(distances: Floats, probability: Floats, keep: int) -> list[int]:
    """The scenarios to keep, in the order chosen: each is the one that lowers the distance most."""
    to_kept = np.full(len(probability), np.inf)
    distance_with = probability @ distances
    chosen: list[int] = []
    for _ in range(keep):
        chosen.append(int(distance_with.argmin()))
        distance_with[chosen[-1]] = np.inf
        # Only scenarios that the new one serves change what any other candidate would achieve.
        served = np.flatnonzero(distances[chosen[-1]] < to_kept)
        for rows in np.array_split(served, len(served) // 256 + 1):
            before, after, to_all = to_kept[rows, None], distances[rows, chosen[-1], None], distances[rows]
            distance_with -= probability[rows] @ (np.minimum(to_all, before) - np.minimum(to_all, after))
        to_kept[served] = distances[served, chosen[-1]]
    return chosen


def backward_removal(distances: Floats, probability: Floats, keep: int) -> list[int]:
    """The scenarios to drop, in the order chosen: each is the one whose loss raises the distance least."""
    count = len(probability)
    everyone, dropped = np.arange(count), np.zeros(count, bool)
    two_nearest = np.zeros((count, 2), int)
    stale = everyone
    order: list[int] = []
    for _ in range(count - keep):
        kept = np.flatnonzero(~dropped)
        for rows in np.array_split(stale, len(stale) // 256 + 1):
            two_nearest[rows] = kept[np.argpartition(distances[np.ix_(rows, kept)], 1, axis=1)[:, :2]]
        nearest, next_nearest = two_nearest.T
        detour = distances[everyone, next_nearest] - distances[everyone, nearest]
        order.append(int(np.where(dropped, np.inf, np.bincount(nearest, probability * detour, count)).argmin()))
        dropped[order[-1]] = True
        stale = np.flatnonzero((two_nearest == order[-1]).any(axis=1))
    return order
