"""The linear lower bounds that the master is made of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats


class Cut(NamedTuple):
    """In one period, cost >= `constant` + `slopes` @ state wherever its outages are whole."""

    constant: float
    slopes: Floats

    @classmethod
    def through(cls, cost: float, state: Floats, slopes: Floats) -> "Cut":
        """The cut with these slopes that gives `cost` at `state`."""
        return cls(float(cost - slopes @ state), slopes)

    def at(self, state: Floats) -> float:
        return float(self.constant + self.slopes @ state)


def weighted_sum(terms: Sequence[tuple[float, Cut]]) -> Cut:
    """A cut on a weighted sum of costs, such as the scenarios', from a cut on each."""
    weights, cuts = [weight for weight, _ in terms], [cut for _, cut in terms]
    if weights == [1.0]:
        return cuts[0]
    return Cut(float(np.dot(weights, [cut.constant for cut in cuts])), np.dot(weights, [cut.slopes for cut in cuts]))
