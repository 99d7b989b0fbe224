"""The work on one period in a round of cuts: solving those of its subproblems that may matter."""

from collections.abc import Callable
from typing import NamedTuple

from pgm.arrays import Floats
from pgm.solver.adversary.response import BudgetPrices
from pgm.solver.cuts.approximation import Approximation
from pgm.solver.realisation import Allocation, Realisation
from pgm.solver.workers import Workspace

Hints = tuple[Realisation, ...]
Strengthen = Callable[[Workspace, Approximation, Floats, Hints], None]
"""Takes the place of `Approximation.refine` at a fractional point, and leaves a stronger cut there."""


class Refinement(NamedTuple):
    waiting: list[tuple[Approximation, Hints]]
    costs: list[tuple[Allocation, float]]
    """Of the period's subproblems that have been solved at this state already."""
    state: Floats
    strengthen: Strengthen | None
    insist: bool
    prices: BudgetPrices | None


def refine(workspace: Workspace, request: Refinement) -> list[Approximation]:
    """Solve a period's subproblems, and return those that needed it. The larger allocations bound the smaller."""
    waiting, (*costs,), state, strengthen, insist, prices = request
    if not (state[: len(waiting[0][0].target.possible)] % 1).any():
        strengthen = None
    refined = []
    for known, hints in sorted(waiting, key=lambda own: _turn(own[0].subproblem.allocation)):
        allocation = known.subproblem.allocation
        if prices is not None and _cannot_pay(allocation, costs, prices):
            continue
        if strengthen is None or not known.evaluated:
            known.refine(workspace, state, hints, insist)
        if strengthen is not None:
            strengthen(workspace, known, state, hints)
        refined.append(known)
        if len(waiting) > len(refined):
            costs.append((allocation, known.best_cut(state).at(state)))
    return refined


def _turn(allocation: Allocation) -> tuple[bool, int, int]:
    return any(allocation[:2]), -allocation.outages, -allocation.deviations


def _cannot_pay(allocation: Allocation, costs: list[tuple[Allocation, float]], prices: BudgetPrices) -> bool:
    """Even at the cost of a larger allocation, it would leave the adversary less than another one does."""
    if not any(allocation[:2]) or not (larger := [cost for other, cost in costs if other.covers(allocation)]):
        return False
    return min(larger) - prices.of(allocation) < max(cost - prices.of(other) for other, cost in costs)
