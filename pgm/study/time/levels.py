"""Exact weighted k-means in one dimension, by dynamic programming (Wang and Song, 2011; Grønlund and others, 2017)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pgm.arrays import Floats

Positions = NDArray[np.int64]
_FAN = 4  # each pass of the search settles this many times as many ends as the one before


def closest_runs(values: Floats, weights: NDArray[Any], runs: int) -> Positions:
    """Split sorted values into runs with the least weighted squared distance from their means. Gives each one's run."""
    count = len(values)
    if count <= runs:
        return np.arange(count)
    centred = values - np.average(values, weights=weights)
    sums = np.pad(np.cumsum([weights, weights * centred], axis=1), ((0, 0), (1, 0)))
    # The squared distance is least where the sum over the runs of weight x mean² is most.
    best = np.append(0.0, sums[1, 1:] ** 2 / sums[0, 1:])
    begins = [np.zeros(count + 1, np.int32)]
    for before in range(1, runs):
        best, begin = _one_more_run(best, begins[-1], sums, np.arange(before + 1, count - runs + before + 2))
        begins.append(begin)
    edges = [count]
    for begin in reversed(begins):
        edges.append(int(begin[edges[-1]]))
    return np.repeat(np.arange(runs), np.diff(edges[::-1]))


def _one_more_run(
    best: Floats, earlier_begin: NDArray[np.int32], sums: Floats, ends: Positions
) -> tuple[Floats, NDArray[np.int32]]:
    """For the values up to each of `ends`: the best score with one more run, and where that last run begins.

    It begins no earlier for a later end, nor with more runs. So the ends that are settled fence in those between them.
    """
    score, begin = np.zeros_like(best), np.zeros_like(earlier_begin)
    floor = np.full(len(ends), ends[0] - 1)
    ceiling = ends - 1
    stride = _FAN ** int(np.log(len(ends)) / np.log(_FAN))
    while stride:
        end, high = ends[::stride], ceiling[::stride]
        low = np.minimum(np.maximum(floor[::stride], earlier_begin[end]), high)
        sizes = high - low + 1
        firsts, owner = sizes.cumsum() - sizes, np.repeat(np.arange(len(end)), sizes)
        tried = np.arange(len(owner)) + (low - firsts)[owner]
        weight, moment = (total[end][owner] - total[tried] for total in sums)
        scores = best[tried] + moment**2 / np.maximum(weight, np.spacing(sums[0, -1]))
        score[end] = np.maximum.reduceat(scores, firsts)
        begin[end] = np.maximum.reduceat(np.where(scores == score[end][owner], tried, 0), firsts)
        floor = begin[end].repeat(stride)[: len(ends)]
        fences = np.append(begin[end].repeat(stride), np.full(stride, ends[-1]))
        ceiling = np.minimum(ceiling, fences[stride - 1 :][: len(ends)])
        stride //= _FAN
    return score, begin
