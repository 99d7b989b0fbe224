"""What pgm asks of a MILP solver."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from pgm.arrays import Floats, Ints
from pgm.programme import Programme
from pgm.solver.control import Control

Emphasis = Literal["default", "rounding", "small", "improve", "refute"]
"""What is known of a MILP, for a back end to set its own options by.

- rounding: the relaxation is nearly whole.
- small: branching settles it sooner than any heuristic could help.
- improve: it has a good start and a tight relaxation.
- refute: a cutoff just above the relaxation is expected to leave no solution.
"""


@dataclass(frozen=True)
class Search:
    """When the search of one MILP may stop, and how it should go about it."""

    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    nodes: int | None = None
    first_solution: bool = False
    emphasis: Emphasis = "default"
    start: tuple[Ints, Floats] | None = None
    """Some columns, and their values in a known solution."""


@dataclass(frozen=True)
class Answer:
    """What a solve had found by the time it ended."""

    solutions: tuple[Floats, ...] = ()
    """The best comes first."""
    objective: float = math.inf
    bound: float = -math.inf
    """Proved: no solution costs less. It is infinite for an infeasible programme."""

    @property
    def values(self) -> Floats | None:
        return self.solutions[0] if self.solutions else None

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


INFEASIBLE = Answer(bound=math.inf)


class Backend(ABC):
    pruning: ClassVar[float]
    """The solver may drop a node that would gain less than this, and leave it out of its dual bound."""

    @abstractmethod
    def solve(self, programme: Programme, search: Search, control: Control) -> Answer:
        """Solve a bounded programme silently, until `search` is met or `control` halts. The bound is the solver's."""

    @abstractmethod
    def check(self) -> None:
        """Raise an InputError that says what to do, if this solver cannot be used here."""
