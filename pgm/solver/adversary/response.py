"""What an adversary answers to a schedule, in the terms that the master understands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from pgm.arrays import Floats
from pgm.solver.realisation import Allocation, Realisation, Subproblem


class BudgetPrices(NamedTuple):
    """What one more deviation, and one more forced outage, would be worth to the adversary."""

    deviation: float = 0.0
    outage: float = 0.0

    def of(self, allocation: Allocation) -> float:
        return self.deviation * allocation.deviations + self.outage * allocation.outages


@dataclass(frozen=True)
class Response:
    cost: float
    allocations: list[Allocation]
    """By period. Any other order of them is open to the adversary too."""
    realisations: Mapping[Subproblem, Realisation] = field(default_factory=dict)
    """For each period's allocation, and for other allocations that came close."""
    prices: BudgetPrices = field(default_factory=BudgetPrices)

    @property
    def subproblems(self) -> list[Subproblem]:
        """Those whose costs add up to `cost`."""
        return [Subproblem(*own) for own in enumerate(self.allocations)]


class Adversary(Protocol):
    """`states` has each period's state as a column, and costs leave out the first stage's."""

    @property
    def exact(self) -> bool:
        """Its response to a whole schedule is the worst, with no need of proof."""

    @property
    def allocations(self) -> int:
        """Roughly how many different allocations a period can have, each scenario counted."""

    @property
    def nominal(self) -> Allocation:
        """An allocation that every period can have at once."""

    def respond(self, states: Floats) -> Response:
        """A bad realisation, with no claim that it is the worst."""

    def prove(self, states: Floats, limit: float, nodes: int) -> tuple[Response, float]:
        """Try to show that nothing costs more than `limit`, with up to `nodes` nodes for each case.

        Returns the worst realisation met, and a true upper bound whether or not that reached the limit.
        """

    def loose_bound(self, states: Floats) -> float:
        """After `respond` to a whole schedule: a true upper bound that needs no LP, even once the solve has halted."""

    def allocate(self, costs: Mapping[Subproblem, float]) -> Response:
        """The dearest choice among subproblems whose costs are known."""
