"""The dispatch LP with its prices held to a cone, which in the primal lets the margins of some limits trade off."""

from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from pgm.arrays import Floats
from pgm.solver import tolerances
from pgm.solver.lp import Entries
from pgm.solver.options import DispatchOptions
from pgm.solver.subproblem.dispatch import Conditions, Dispatch, DispatchLp, Margins
from pgm.solver.subproblem.system import Matrices, System
from pgm.solver.subproblem.topology import Topology


class Axis(NamedTuple):
    """One non-negative price: of one side of a block's branch limit or island balance, or of money itself."""

    kind: Literal["money", "balance", "limit"]
    block: int
    position: int
    sign: int


MONEY = Axis("money", 0, 0, 1)


class Cone(NamedTuple):
    """The non-negative sums of `rays`, a square array (ray, axis), and of a ray along every other limit."""

    axes: tuple[Axis, ...]
    rays: Floats


class ConeLp(DispatchLp):
    """Each axis has a free margin, and each ray a row: its mix of the margins must cover its gain."""

    def __init__(
        self, system: System, topology: Topology, matrices: Matrices, options: DispatchOptions, compiled: bool = False
    ) -> None:
        super().__init__(system, topology, matrices, options, compiled)
        self._money = self._add_columns(1)[0]
        self._rays: list[int] = []
        self._entries: dict[tuple[int, int], float] = {}
        self._cone = Cone((), np.empty((0, 0)))
        self._columns: list[int] = []
        self._least_money = 0.0

    def solve_over(self, cone: Cone, gains: Floats, given: Conditions, margins: Margins) -> Dispatch | None:
        """Its cost bounds the dual objective plus the gain, over all prices in `cone`."""
        if (missing := len(cone.rays) - len(self._rays)) > 0:
            self._rays += self._lp.add_rows(-np.inf, Entries.of(np.zeros((missing, 1))), np.inf).tolist()
        self._cone, self._columns = cone, [self._column(axis) for axis in cone.axes]
        # A limit's margin is its rating less its flow.
        held = self._limits.rating(given.rating)
        ratings = np.array([held[self._position(axis)] if axis.kind == "limit" else 0.0 for axis in cone.axes])
        signs = np.array([-axis.sign if axis.kind == "limit" else axis.sign for axis in cone.axes])
        entries: dict[tuple[int, int], float] = defaultdict(float)
        for ray, axis in np.argwhere(cone.rays).tolist():
            entries[self._rays[ray], self._columns[axis]] += cone.rays[ray, axis] * signs[axis]
        for at in self._entries.keys() | entries.keys():
            if (value := entries.get(at, 0.0)) != self._entries.get(at):
                self._lp.set_coefficient(*at, value)
        self._entries = entries
        lower = np.full(len(self._rays), -np.inf)
        lower[: len(gains)] = gains - cone.rays @ ratings
        self._lp.set_row_bounds(np.array(self._rays), lower, np.full(len(lower), np.inf))
        # A cone may hold no feasible price. Any lower bound on the money keeps the LP bounded then, and its bound true.
        self._least_money = -10 * self.system.value_of_lost_load * (np.abs(given.load).sum() + 1)
        return self.solve(given, None, margins)

    def weighted_rays(self) -> tuple[Cone, Floats]:
        """The latest prices as a sum of rays: those of the cone, then one for each other limit that binds."""
        (axes, rays), own = self._cone, self._lp.reduced_costs()[self._flow_columns]
        binding = np.flatnonzero(np.abs(own) > 10 * tolerances.LP)
        blocks, numbers = self._limits.block, self._limits.number
        others = [Axis("limit", int(blocks[i]), int(numbers[i]), 1 if own[i] < 0 else -1) for i in binding]
        wider = np.eye(len(axes) + len(others))
        wider[: len(axes), : len(axes)] = rays
        weights = np.concatenate([self._lp.solution()[1][self._rays[: len(axes)]], np.abs(own[binding])])
        return Cone((*axes, *others), wider), np.maximum(weights, 0.0)

    def _column(self, axis: Axis) -> int:
        if axis.kind == "money":
            return int(self._money)
        if axis.kind == "balance":
            return int(self._size + axis.block * self.topology.islands + axis.position)
        return int(self._flow_columns[self._position(axis)])

    def _position(self, axis: Axis) -> int:
        """Among the limits of the LP."""
        return int(np.flatnonzero((self._limits.block == axis.block) & (self._limits.number == axis.position))[0])

    def _adjust(self, lower: Floats, upper: Floats, costs: Floats) -> None:
        lower[self._money], upper[self._money], costs[self._money] = self._least_money, np.inf, 1.0
        for axis, column in zip(self._cone.axes, self._columns, strict=True):
            if axis.kind == "balance":
                lower[column], upper[column] = -np.inf, np.inf
            elif axis.kind == "limit":
                (upper if axis.sign > 0 else lower)[column] = axis.sign * np.inf
