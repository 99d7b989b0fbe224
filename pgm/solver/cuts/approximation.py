"""The cuts known for one subproblem. Their maximum is an outer approximation of its cost."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.cut import Cut
from pgm.solver.realisation import Realisation, Subproblem
from pgm.solver.tolerances import SAME_COST
from pgm.solver.workers import Workspace


@dataclass
class Approximation:
    subproblem: Subproblem
    possible: Flags
    """The jobs that can be out in its period."""
    constants: Floats = field(init=False)
    slopes: Floats = field(init=False)
    realisations: list[Realisation] = field(default_factory=list)
    """For each cut, the one that it came from."""
    derived: Cut | None = None
    """The latest cut that was derived from the others. It says nothing new about a whole set of outages."""
    evaluated: set[int] = field(default_factory=set)
    """The fingerprints of the points at which the subproblem has been solved."""

    def __post_init__(self) -> None:
        self.constants, self.slopes = np.empty(0), np.empty((0, len(self.possible)))

    def values(self, out: Floats) -> Floats:
        return self.constants + self.slopes @ out

    def best_cut(self, out: Floats) -> Cut:
        values = self.values(out)
        if self.derived is not None and self.derived.at(out) > values.max():
            return self.derived
        best = values.argmax()
        return Cut(self.constants[best], self.slopes[best])

    def worst_realisation(self, out: Floats) -> Realisation:
        """As far as the cuts can tell."""
        return self.realisations[self.values(out).argmax()]

    def add(self, cuts: list[Cut], realisation: Realisation) -> None:
        self.constants = np.append(self.constants, [cut.constant for cut in cuts])
        self.slopes = np.vstack([self.slopes, *(cut.slopes for cut in cuts)])
        self.realisations += [realisation] * len(cuts)

    def refine(self, workspace: Workspace, out: Floats, hints: Iterable[Realisation], insist: bool = False) -> bool:
        """Solve the subproblem at `out`, from the realisation that seems worst there and from `hints`.

        The search finds the deviations, so a hint is tried only if it is of another contingency, or if `insist` is set.
        Returns whether that gave a new cut.
        """
        known = len(self.constants)
        own = [self.worst_realisation(out)] if known else []
        others = [hint for hint in hints if insist or not own or hint.contingency != own[0].contingency]
        for realisation in (*own, *others):
            if (key := fingerprint(out, realisation)) in self.evaluated:
                continue
            cuts, found = workspace.objective.cuts(
                workspace.dispatcher, self.subproblem, self.possible, out, realisation
            )
            self.evaluated |= {key, fingerprint(out, found)}
            value = max(cut.at(out) for cut in cuts)
            if value - SAME_COST * abs(value) > self.values(out).max(initial=-np.inf):
                self.add(cuts, found)
        return len(self.constants) > known


def fingerprint(out: Floats, *rest: object) -> int:
    # Python's own hash of bytes differs between processes.
    return zlib.crc32(text := out.tobytes() + repr(rest).encode()) << 32 | zlib.adler32(text)
