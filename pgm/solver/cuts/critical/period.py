"""A cut on one period's mean cost under a policy, from the cuts on its two subproblems."""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.cut import Cut
from pgm.solver.cuts.approximation import Approximation
from pgm.solver.cuts.envelope import all_sets, envelope_cut, lps_of, priority_of
from pgm.solver.cuts.refinement import Hints
from pgm.solver.workers import Workspace


class PeriodTask(NamedTuple):
    plain: Approximation
    attacked: Approximation
    hints: tuple[Hints, Hints]
    """For each of the two."""
    chances: Floats
    price: float
    """What the period earns for any chance beyond 1."""
    critical: Flags
    """The jobs whose sets are enumerated. Every job with a chance is among them."""
    out: Floats
    rounds: int
    """Of dispatching the sets that the cut rests on."""


def cut_period(workspace: Workspace, task: PeriodTask) -> tuple[Cut, Approximation, Approximation]:
    """The cut, and the two approximations with whatever they have learnt."""
    plain, attacked, hints, chances, price, critical, out, rounds = task
    critical, priority = critical & plain.target.possible, priority_of(critical, plain.target.possible)

    def refine(state: Floats) -> bool:
        learnt = plain.refine(workspace, state, hints[0])
        return (chances @ state > 0 and attacked.refine(workspace, state, hints[1])) or learnt

    while True:
        constants, slopes = _cuts_on_the_mean(plain, attacked, chances, price, critical, out)
        cut, sets = envelope_cut(constants, slopes, out, priority, int(critical.sum()), lps_of(workspace))
        if not rounds or workspace.control.halted or not sum(refine(own) for own in sets):
            return cut, plain, attacked
        rounds -= 1


def _cuts_on_the_mean(
    plain: Approximation, attacked: Approximation, chances: Floats, price: float, critical: Flags, out: Floats
) -> tuple[Floats, Floats]:
    """The cuts without an attack, and for each set of the critical jobs the mean of the two best cuts there.

    An attack never makes a period cheaper, so a mean holds wherever the chance is as high. That is so while the set's
    jobs are out. Each of them has its slope raised until, without it, the mean is nowhere above the plain cut.
    """
    states = out[None].repeat(2 ** critical.sum(), axis=0)
    states[:, critical] = all_sets(int(critical.sum()))
    chance, causes = np.minimum(states @ chances, 1.0), (states == 1) & (chances > 0)
    low, high = ((own.constants + states @ own.slopes.T).argmax(axis=1) for own in (plain, attacked))
    constants = chance * (attacked.constants[high] - plain.constants[low])
    slopes = chance[:, None] * (attacked.slopes[high] - plain.slopes[low])
    most = (constants + slopes.clip(min=0).sum(axis=1))[:, None] - slopes.clip(min=0)
    raised = most.clip(min=0) * causes
    constants, slopes = plain.constants[low] + constants - raised.sum(axis=1), plain.slopes[low] + slopes + raised
    earned = price * (states @ chances > 1)
    constants, slopes = constants - earned, slopes + earned[:, None] * chances
    return np.append(plain.constants, constants), np.vstack([plain.slopes, slopes])
