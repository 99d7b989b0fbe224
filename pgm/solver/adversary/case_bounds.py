"""What is known of the worst cost of one case, and the search that raises its lower bounds."""

from dataclasses import dataclass, field

import numpy as np

from pgm.arrays import Floats
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatch import Dispatch
from pgm.solver.subproblem.duality import nominal_value, rank_events
from pgm.solver.tolerances import SAME_COST


@dataclass
class CaseBounds:
    """With at most e deviations, the worst cost of the case lies between `lower[e]` and `upper[e]`."""

    lower: Floats
    upper: Floats
    rankings: list[Events]
    """For each e: events of which the first e cost at least `lower[e]`."""
    tried: set[bytes] = field(default_factory=set)

    @classmethod
    def of(cls, case: Case, most: int) -> "CaseBounds":
        """From the dispatch without deviations, for e up to `most`."""
        dispatch = case.solve()
        upper = np.full(most + 1, np.inf)
        upper[0] = dispatch.cost
        bounds = cls(np.full(most + 1, dispatch.cost), upper, [()] * (most + 1))
        bounds.update(case, (), dispatch)
        return bounds

    def worst(self, count: int) -> Events:
        """Events that cost at least `lower[count]`."""
        return self.rankings[count][:count]

    def untried(self, events: Events) -> bool:
        return _key(events) not in self.tried

    def update(self, case: Case, events: Events, dispatch: Dispatch) -> None:
        """Raise `lower` by one dispatch. Its prices are dual feasible for any events, so they bound every e."""
        self.tried.add(_key(events))
        if len(self.lower) == 1:
            return
        ranking, estimate = by_prices(case, events, dispatch, len(self.lower) - 1)
        self._raise(estimate, ranking)
        self._raise(np.where(np.arange(len(estimate)) >= len(events), dispatch.cost, -np.inf), events)

    def search(self, case: Case, count: int, events: Events | None = None) -> None:
        """Dispatch `events`, then the `count` that are worst at the prices found, until those are nothing new."""
        events = self.worst(count) if events is None or not self.untried(events) else events
        while self.untried(events):
            self.update(case, events, case.solve(events))
            events = self.worst(count)

    def _raise(self, values: Floats, ranking: Events) -> None:
        for count in np.flatnonzero(values > self.lower + SAME_COST * np.abs(self.lower)).tolist():
            self.lower[count], self.rankings[count] = values[count], ranking


def by_prices(case: Case, events: Events, dispatch: Dispatch, most: int) -> tuple[Events, Floats]:
    """The events that gain most at the prices of a dispatch under `events`, and the least that the first e cost."""
    ranking, gain = rank_events(case, dispatch.prices, most)
    estimate = np.zeros(most + 1)
    estimate[1 : len(gain) + 1] = gain
    return ranking, nominal_value(case, dispatch, events) + estimate.cumsum()


def _key(events: Events) -> bytes:
    return np.sort(np.array(events, np.int32)).tobytes()
