"""Every cut found so far. The master holds only those that it needs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from pgm.arrays import Floats
from pgm.solver.adversary.response import Adversary, Response
from pgm.solver.control import Control
from pgm.solver.cut import Cut
from pgm.solver.cuts.approximation import Approximation, fingerprint
from pgm.solver.realisation import Allocation, Realisation, Subproblem
from pgm.solver.workers import Workers, Workspace

if TYPE_CHECKING:
    from pgm.solver.master.first_stage import FirstStage
    from pgm.solver.master.problem import Master

Hints = tuple[Realisation, ...]
Strengthen = Callable[[Workspace, Approximation, Floats, Hints], None]
"""Takes the place of `Approximation.refine` at a fractional point, and leaves a stronger cut there."""


class CutPool:
    def __init__(
        self,
        first_stage: FirstStage,
        master: Master,
        adversary: Adversary,
        workers: Workers,
        control: Control,
        centre: Floats,
    ) -> None:
        self.first_stage, self.master, self.adversary, self.workers = first_stage, master, adversary, workers
        self.control, self.possible = control, first_stage.possible
        self.centre = centre
        """(job, period): the stability centre, a running mean of the master's solutions."""
        self.approximations: dict[Subproblem, Approximation] = {}
        self._latest: dict[Subproblem, int] = {}
        self._wins: dict[Allocation, Counter[int]] = defaultdict(Counter)
        self._hints: dict[Allocation, dict[int, Realisation]] = defaultdict(dict)

    def learn(self, response: Response, out: Floats, lasting: bool = False) -> None:
        """Make the master charge at least the response's cost at `out`."""
        wanted = {subproblem: (realisation,) for subproblem, realisation in response.realisations.items()}
        for subproblem, cut in self.cuts_at(out, wanted, insist=True).items():
            self.master.add_cut(subproblem, cut, lasting)
        self.master.add_pattern(response.allocations, lasting)
        for subproblem in response.subproblems:
            realisation = response.realisations[subproblem]
            self._wins[subproblem.allocation][realisation.contingency] += 1
            self._hints[subproblem.allocation][realisation.contingency] = realisation

    def everywhere(self) -> dict[Subproblem, Hints]:
        """Each of the master's allocations in every period, with the realisations that were its worst most often."""
        wanted: dict[Subproblem, Hints] = {}
        most = self.control.options.cuts.hints
        for allocation in dict.fromkeys(allocation for _, allocation in self.master.subproblems):
            hints = tuple(self._hints[allocation][failed] for failed, _ in self._wins[allocation].most_common(most))
            others = (own for subproblem, own in self.approximations.items() if subproblem.allocation == allocation)
            hints = hints or (next(others).realisations[-1],)
            wanted |= {Subproblem(period, allocation): hints for period in range(self.possible.shape[1])}
        return wanted

    def cuts_at(
        self,
        out: Floats,
        wanted: Mapping[Subproblem, Iterable[Realisation]],
        strengthen: Strengthen | None = None,
        insist: bool = False,
    ) -> dict[Subproblem, Cut]:
        """For each wanted subproblem, a cut that is as high at the (job, period) `out` as it can be made."""
        requests, keys = [], {}
        for subproblem, hints in wanted.items():
            if subproblem not in self.approximations:
                self.approximations[subproblem] = Approximation(subproblem, self.possible[:, subproblem.period])
            own, hints = out[:, subproblem.period], tuple(hints)
            keys[subproblem] = fingerprint(own, strengthen is None, hints, insist)
            if keys[subproblem] != self._latest.get(subproblem):
                requests.append(_Request(self.approximations[subproblem], own, hints, strengthen, insist))
        for _, refined in self.workers.map(refine, requests):
            self.approximations[refined.subproblem] = refined
        self._latest |= keys
        return {
            subproblem: self.approximations[subproblem].best_cut(out[:, subproblem.period]) for subproblem in wanted
        }

    def costs_at(self, out: Floats) -> dict[Subproblem, float]:
        """The cost of each of the master's allocations in every period."""
        return values_at(self.cuts_at(out, self.everywhere()), out)


def values_at(cuts: Mapping[Subproblem, Cut], out: Floats) -> dict[Subproblem, float]:
    return {subproblem: cut.at(out[:, subproblem.period]) for subproblem, cut in cuts.items()}


class _Request(NamedTuple):
    approximation: Approximation
    out: Floats
    hints: Hints
    strengthen: Strengthen | None
    insist: bool


def refine(workspace: Workspace, request: _Request) -> Approximation:
    approximation, out, hints, strengthen, insist = request
    if not ((out > 0) & (out < 1)).any():
        strengthen = None
    if strengthen is None or not approximation.realisations:
        approximation.refine(workspace, out, hints, insist)
    if strengthen is not None:
        strengthen(workspace, approximation, out, hints)
    return approximation
