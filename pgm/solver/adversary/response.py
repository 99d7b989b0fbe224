"""What an adversary answers to a schedule, in the terms that the master understands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from pgm.solver.arrays import Floats
from pgm.solver.dispatch.case import Chosen


class Move(NamedTuple):
    """What the adversary may do in one period."""

    deviations: int = 0
    outages: int = 0
    weights: tuple[float, ...] = (1.0,)
    """Of the scenarios."""


class Situation(NamedTuple):
    """How it uses that move: a contingency by number, and deviations."""

    failed: int = 0
    chosen: Chosen = ()


@dataclass(frozen=True)
class Response:
    cost: float
    moves: list[Move]
    """By period. Any other order of them is open to the adversary too."""
    situations: Mapping[tuple[int, Move], Situation] = field(default_factory=dict)
    """For each period's move, and for other moves that came close."""


class Adversary(Protocol):
    """`out` is (job, period). Costs are operating costs."""

    @property
    def exhaustive(self) -> bool:
        """Its response to a whole schedule is the worst, with no need of proof."""

    @property
    def moves(self) -> int:
        """Roughly how many different moves it has in a period, each scenario counted."""

    @property
    def opening(self) -> Move:
        """A move that it may make in every period."""

    def respond(self, out: Floats) -> Response:
        """A bad realisation, with no claim that it is the worst."""

    def prove(self, out: Floats, limit: float, effort: int) -> tuple[Response, float]:
        """Try to show that nothing costs more than `limit`: the worst realisation met, and a true upper bound."""

    def rearrange(self, costs: Mapping[tuple[int, Move], float]) -> Response:
        """The dearest use of moves whose costs are known."""

    def move_prices(self, costs: Mapping[tuple[int, Move], float]) -> dict[Move, float]:
        """What to charge for each move so that each period can choose alone. A move left out is not on offer."""
