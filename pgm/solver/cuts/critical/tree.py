"""The leaves of a tree over local policies and the ranges of starts. Every legal schedule is in at least one."""

from dataclasses import dataclass, replace

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.master.problem import Support


@dataclass
class Leaf:
    allowed: Flags
    """(job, period): the starts that are left."""
    bound: float
    start: Floats
    """Of its latest relaxation, or of its parent's."""
    policy: int | None = None
    """With the number of a local policy, it has only the schedules for which that holds."""
    support: Support | None = None
    """Of its latest relaxations, or of its parent's."""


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
        self._replace([replace(leaf, allowed=own, start=leaf.start * own) for own in (earlier, later)])

    def split_by(self, policies: list[int]) -> None:
        """For a leaf without a local policy. One of these at least must hold for each schedule."""
        self._replace([replace(self.leaf, policy=own) for own in policies])

    def _replace(self, children: list[Leaf]) -> None:
        self._leaves, self.leaf = [*children, *(own for own in self._leaves if own is not self.leaf)], children[0]
