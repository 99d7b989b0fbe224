"""The leaves of a tree over the ranges of the jobs' starts. Every legal schedule is in at least one."""

from dataclasses import dataclass

import numpy as np

from pgm.arrays import Flags, Floats


@dataclass
class Leaf:
    allowed: Flags
    """(job, period): the starts that are left."""
    bound: float
    start: Floats
    """Of its latest relaxation, or of its parent's."""


class Tree:
    def __init__(self, open_starts: Flags) -> None:
        self.leaf = Leaf(open_starts, -np.inf, open_starts.astype(float))
        """The one that is being worked on."""
        self._leaves = [self.leaf]

    @property
    def lowest(self) -> Leaf:
        return min(self._leaves, key=lambda own: own.bound)

    @property
    def is_split(self) -> bool:
        return len(self._leaves) > 1

    def split(self, job: int) -> None:
        """At the median of the job's starts, of which the relaxation takes several. It has one outage at most."""
        leaf = self.leaf
        taken, used = leaf.start[job].cumsum(), np.flatnonzero(leaf.start[job])
        late = 1 + min(int(taken.searchsorted(taken[-1] / 2)), used[-2])
        earlier, later = leaf.allowed.copy(), leaf.allowed.copy()
        earlier[job, late:] = later[job, :late] = False
        children = [Leaf(own, leaf.bound, leaf.start * own) for own in (earlier, later)]
        self._leaves, self.leaf = [*children, *(own for own in self._leaves if own is not leaf)], children[0]
