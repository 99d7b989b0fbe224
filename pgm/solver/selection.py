"""The sum of the few largest of many values, compiled. It is several times as quick as a partition."""

import numpy as np

from pgm.arrays import Floats
from pgm.solver.compiled import compiled


@compiled
def largest_sum(rows: Floats, count: int) -> Floats:
    """By row, of non-negative values. Once a few have been seen, most are too small to count."""
    totals, largest = np.empty(len(rows)), np.empty(count)
    for row in range(len(rows)):
        for place in range(count):
            largest[place] = 0.0
        for value in rows[row]:
            if value > largest[0]:
                place = 1
                while place < count and largest[place] < value:
                    largest[place - 1], place = largest[place], place + 1
                largest[place - 1] = value
        totals[row] = largest.sum()
    return totals
