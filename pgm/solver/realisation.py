"""What the adversary may do in one period, and what it does."""

from typing import NamedTuple

Events = tuple[int, ...]
"""Deviations with their directions, by their numbers in `Deviations.of_event`."""


class Allocation(NamedTuple):
    """One period's share of the adversary's budgets, or the weights that it gives to the scenarios."""

    deviations: int = 0
    outages: int = 0
    weights: tuple[float, ...] = (1.0,)

    def covers(self, other: "Allocation") -> bool:
        """It allows all that the other does, and so costs no less."""
        return self.deviations >= other.deviations and self.outages >= other.outages and self.weights == other.weights


class Realisation(NamedTuple):
    """One use of an allocation: what fails, by its number in `System.contingencies`, and what deviates."""

    contingency: int = 0
    events: Events = ()


class Subproblem(NamedTuple):
    """The worst cost of one period under one allocation. The master has a cost variable for each that has mattered."""

    period: int
    allocation: Allocation


class Setting(NamedTuple):
    """All that decides a dispatch, but for the state."""

    period: int
    scenario: int
    realisation: Realisation


class Play(NamedTuple):
    """A subproblem with its realisation chosen. It costs no more than the subproblem."""

    subproblem: Subproblem
    realisation: Realisation

    @classmethod
    def of(cls, subproblem: Subproblem, realisation: Realisation) -> "Play":
        """The same events in another order give the same play."""
        return cls(subproblem, Realisation(realisation.contingency, tuple(sorted(realisation.events))))

    @property
    def settings(self) -> dict[Setting, float]:
        """Its cost is the sum of theirs, with these weights."""
        period, allocation = self.subproblem
        return {Setting(period, at, self.realisation): share for at, share in enumerate(allocation.weights) if share}
