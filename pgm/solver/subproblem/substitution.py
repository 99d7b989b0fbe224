"""Flows from LU factors, compiled. For one right-hand side, SuperLU spends most of its time on its set-up."""

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.compiled import compiled


@compiled
def flows(injection: Floats, buses: Ints, starts: Ints, positions: Ints, entries: Floats) -> Floats:
    """From (case, bus) injections to (case, branch) flows, by a sparse matrix whose rows are steps of substitution.

    A work vector begins with the injections at `buses`. Each of the first rows replaces one of its entries by a sum,
    forwards through L and then backwards through U. Each later row sums the angles to the flow on one branch.
    """
    count = len(buses)
    work, found = np.empty(count), np.empty((len(injection), len(starts) - 1 - 2 * count))
    for case in range(len(injection)):
        for at in range(count):
            work[at] = injection[case, buses[at]]
        for row in range(len(starts) - 1):
            total = 0.0
            for at in range(starts[row], starts[row + 1]):
                total += entries[at] * work[positions[at]]
            if row < 2 * count:
                work[min(row, 2 * count - 1 - row)] = total
            else:
                found[case, row - 2 * count] = total
    return found
