"""The cuts known for one subproblem. Their maximum is an outer approximation of its cost."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pgm.arrays import Floats
from pgm.solver.cut import Cut
from pgm.solver.objectives.objective import Target
from pgm.solver.realisation import Realisation, Subproblem
from pgm.solver.tolerances import SAME_COST
from pgm.solver.workers import Workspace


@dataclass
class Approximation:
    target: Target
    size: int
    """Of the state."""
    constants: Floats = field(init=False)
    slopes: Floats = field(init=False)
    realisations: list[Realisation] = field(default_factory=list)
    """For each cut, the one that it came from."""
    derived: Cut | None = None
    """The latest cut that was derived from the others. It says nothing new about a whole set of outages."""
    evaluated: set[int] = field(default_factory=set)
    """The fingerprints of the points at which the subproblem has been solved."""

    def __post_init__(self) -> None:
        self.constants, self.slopes = np.empty(0), np.empty((0, self.size))

    @property
    def subproblem(self) -> Subproblem:
        return self.target.subproblem

    def values(self, state: Floats) -> Floats:
        return self.constants + self.slopes @ state

    def best_cut(self, state: Floats) -> Cut:
        values = self.values(state)
        if self.derived is not None and self.derived.at(state) > values.max():
            return self.derived
        best = values.argmax()
        return Cut(self.constants[best], self.slopes[best])

    def worst_realisation(self, state: Floats) -> Realisation:
        """As far as the cuts can tell."""
        return self.realisations[self.values(state).argmax()]

    def source_of(self, cut: Cut, state: Floats) -> Realisation:
        """The realisation that a cut came from. For a cut that was derived from others, the worst at `state`."""
        same = np.flatnonzero(self.constants == cut.constant)
        return self.realisations[same[-1]] if len(same) else self.worst_realisation(state)

    def add(self, cuts: list[Cut], realisation: Realisation) -> None:
        self.constants = np.concatenate([self.constants, [cut.constant for cut in cuts]])
        self.slopes = np.concatenate([self.slopes, [cut.slopes for cut in cuts]])
        self.realisations += [realisation] * len(cuts)

    def refine(self, workspace: Workspace, state: Floats, hints: Iterable[Realisation], insist: bool = False) -> bool:
        """Solve the subproblem at `state`, from the realisation that seems worst there and from `hints`.

        The search finds the deviations, so a hint is tried only if it is of another contingency, or if `insist` is set.
        Returns whether that gave a new cut.
        """
        known = len(self.constants)
        own = [self.worst_realisation(state)] if known else []
        others = [hint for hint in hints if insist or not own or hint.contingency != own[0].contingency]
        for realisation in (*own, *others):
            if (key := fingerprint(state, realisation)) in self.evaluated:
                continue
            cuts, found = workspace.objective.cuts(workspace.dispatcher, self.target, state, realisation)
            self.evaluated |= {key, fingerprint(state, found)}
            value = max(cut.at(state) for cut in cuts)
            if value - SAME_COST * abs(value) > self.values(state).max(initial=-np.inf):
                self.add(cuts, found)
        return len(self.constants) > known


def fingerprint(state: Floats, *rest: object) -> int:
    # Python's own hash of bytes differs between processes.
    return zlib.crc32(text := state.tobytes() + repr(rest).encode()) << 32 | zlib.adler32(text)
