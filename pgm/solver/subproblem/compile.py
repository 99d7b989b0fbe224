"""From the labelled study data to a `System`: the components' columns, laid side by side."""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import combinations

import numpy as np
import xarray as xr
from scipy import sparse

from pgm.arrays import Floats, Ints
from pgm.solver.subproblem.components import COMPONENTS, Block, Inputs
from pgm.solver.subproblem.deliverable import deliverable
from pgm.solver.subproblem.system import Branches, Columns, Contingency, Deviations, Jobs, Matrices, Period, System

RESULTS = {"dispatch": "unit", "microgrid": "bus", "link_flow": "link", "storage_dispatch": "storage"}
"""The variables of a result that are sums of columns, with their dimensions."""


def compile_system(data: xr.Dataset) -> System:
    layout = Layout(Inputs(data))
    columns, deviations, periods = layout.columns(), layout.deviations(), layout.periods()
    branches = _branches(layout.inputs, columns, deviations, periods[0])
    lost_load = float(data.attrs["value_of_lost_load"])
    return System(
        branches=branches,
        columns=deliverable(columns, branches, deviations, [own for each in periods for own in each], lost_load),
        jobs=layout.jobs(),
        deviations=deviations,
        periods=periods,
        contingencies=_contingencies(data),
        no_load_cost=data["no_load_cost"].values,
        value_of_lost_load=lost_load,
    )


class Layout:
    """Which column and which deviation stands for each element of the study."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self._sizes = inputs, inputs.data.sizes
        self._blocks = [block for component in COMPONENTS for block in component(inputs)]
        edges = np.cumsum([0, *(len(block.bus) for block in self._blocks)])
        self._placed = list(zip(self._blocks, map(np.arange, edges[:-1], edges[1:]), strict=True))
        self._width = int(edges[-1])
        swing = inputs.width("demand") * np.abs(inputs.static("demand")).max(axis=1)
        self._uncertain_buses = np.flatnonzero(swing.any(axis=0))
        self._matrices: dict[object, Matrices] = {}

    def columns(self) -> Columns:
        shown = [(*block.result, own) for block, own in self._placed if block.result]
        results = {
            name: self._sparse(self._sizes[dim], ((at, own, sign) for what, at, sign, own in shown if what == name))
            for name, dim in RESULTS.items()
        }
        ports = ((port.bus, own, 1.0) for block, own in self._placed for port in block.ports)
        return Columns(
            bus=self._joined(lambda block: block.bus),
            start=self._joined(lambda block: block.start),
            end=self._joined(lambda block: block.end),
            unit=self._owners("unit"),
            line=np.full(self._width, -1),
            touches=self._sparse(self._sizes["bus"], ports).sign(),
            carried=self._joined(lambda block: block.retention is not None),
            results=results,
        )

    def jobs(self) -> Jobs:
        kinds = self.inputs.data["job_kind"].values
        asset = {
            kind: np.where(kinds == kind, self.inputs.positions("job_asset", kind), -1)
            for kind in {"unit", "line", *kinds}
        }
        derated = [(own[:, None] == self._owners(kind)) & (own[:, None] >= 0) for kind, own in asset.items()]
        return Jobs(
            self.inputs.static("job_derate"), asset["unit"], asset["line"], *np.nonzero(np.any(derated, axis=0))
        )

    def deviations(self) -> Deviations:
        buses = self._uncertain_buses.tolist()
        places: dict[tuple[str, tuple[int, ...]], int] = {("demand_deviation", (bus,)): bus for bus in buses}
        by_column: dict[tuple[str, int], tuple[str, tuple[int, ...]]] = {}
        for effect in ("loss", "rise"):
            for block, own in self._placed:
                if (uncertain := getattr(block, effect)) is not None:
                    for column in np.flatnonzero(uncertain.size.any(axis=0)):
                        place = uncertain.name, tuple(int(axis[column]) for axis in uncertain.place)
                        by_column[effect, own[column]], places[place] = place, block.bus[column]
        number = {place: position for position, place in enumerate(places)}
        numbers = {effect: np.full(self._width, len(places)) for effect in ("loss", "rise")}
        for (effect, at), place in by_column.items():
            numbers[effect][at] = number[place]
        return Deviations(np.array(list(places.values()), np.int64), len(buses), places=tuple(places), **numbers)

    def periods(self) -> tuple[tuple[Period, ...], ...]:
        inputs, hours = self.inputs, self.inputs.static("hours")
        scenarios = self._sizes["scenario"] if inputs.data.attrs["kind"] == "stochastic" else 1
        demand = inputs.varying("demand")
        by_block = {
            "load": demand + inputs.static("fixed_demand"),
            "rating": inputs.static("rating"),
            "low": self._joined(lambda block: block.low),
            "high": self._joined(lambda block: block.high),
            "price": self._joined(lambda block: block.price),
            "inflow": inputs.varying("inflow"),
            "load_swing": (demand * inputs.width("demand")[:, None])[..., self._uncertain_buses],
        }
        by_block = {
            name: np.broadcast_to(values, (scenarios, *hours.shape, values.shape[-1]))
            for name, values in by_block.items()
        }
        lost = self._joined(lambda block: block.loss.size if block.loss else 0.0)
        rise = self._joined(lambda block: block.rise.size if block.rise else 0.0)
        return tuple(
            tuple(
                Period(
                    hours=hours[period, :blocks],
                    matrices=self._matrices_for(hours[period, :blocks]),
                    **{name: values[scenario, period, :blocks] for name, values in by_block.items()},
                    lost_share=lost[period],
                    price_rise=rise[period],
                )
                for period, blocks in enumerate((hours > 0).sum(axis=1))
            )
            for scenario in range(scenarios)
        )

    def _matrices_for(self, hours: Floats) -> Matrices:
        key = hours.tobytes() if self._draws.shape[0] else len(hours)
        if key not in self._matrices:
            self._matrices[key] = Matrices((self._injection,) * len(hours), self._balances(hours))
        return self._matrices[key]

    def _balances(self, hours: Floats) -> sparse.csr_array:
        """(level - retention ** hours x the level before) / hours + what is drawn. The blocks form a cycle."""
        levels = [(own, block.retention) for block, own in self._placed if block.retention is not None]
        level, retention = (np.concatenate(part) for part in zip(*levels, strict=True))
        block = np.arange(len(hours))[:, None]
        rows, now = block * len(level) + np.arange(len(level)), block * self._width + level
        terms = [(now, 1 / hours[:, None]), (np.roll(now, 1, axis=0), -(retention ** hours[:, None]) / hours[:, None])]
        row, column, value = np.hstack([np.reshape(np.broadcast_arrays(rows, *term), (3, -1)) for term in terms])
        drawn = sparse.kron(sparse.eye_array(len(hours)), self._draws, "csr")
        return drawn + sparse.csr_array((value, (row.astype(int), column.astype(int))), drawn.shape)

    @cached_property
    def _injection(self) -> sparse.csr_array:
        ports = ((port.bus, own, port.factor) for block, own in self._placed for port in block.ports)
        return self._sparse(self._sizes["bus"], ports)

    @cached_property
    def _draws(self) -> sparse.csr_array:
        draws = ((draw.stock, own, draw.factor) for block, own in self._placed for draw in block.draws)
        return self._sparse(self._sizes["storage"], draws)

    def _owners(self, kind: str) -> Ints:
        """By column: the position of the asset of this kind that owns it, or -1."""
        return self._joined(lambda block: block.asset[1] if block.asset and block.asset[0] == kind else -1)

    def _joined(self, read: Callable[[Block], object]) -> np.ndarray:
        """The blocks' values side by side, along a last axis of columns."""
        parts = [np.atleast_1d(np.asarray(read(block))) for block in self._blocks]
        lead = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        wide = [np.broadcast_to(part, (*lead, len(block.bus))) for part, block in zip(parts, self._blocks, strict=True)]
        return np.concatenate(wide, axis=-1)

    def _sparse(self, rows: int, entries: Iterable[tuple[Ints, Ints, Floats | float]]) -> sparse.csr_array:
        """A (row, column) matrix from runs of rows, columns and values."""
        row, column, value = np.hstack([np.broadcast_arrays(*run) for run in entries])
        return sparse.csr_array((value, (row.astype(int), column.astype(int))), (rows, self._width))


def _branches(inputs: Inputs, columns: Columns, deviations: Deviations, periods: tuple[Period, ...]) -> Branches:
    largest = np.zeros(deviations.count + 1)
    largest[: deviations.demands] = np.max([np.abs(period.load_swing).max(axis=0) for period in periods], axis=0)
    lost = np.max([period.high.max(axis=0) * period.lost_share for period in periods], axis=0)
    # Each segment of a unit repeats its whole output. Other columns add up.
    repeats = columns.unit >= 0
    np.maximum.at(largest, deviations.loss[repeats], lost[repeats])
    np.add.at(largest, deviations.loss[~repeats], lost[~repeats])
    return Branches(
        buses=inputs.data.sizes["bus"],
        start=inputs.positions("branch_from", "bus"),
        end=inputs.positions("branch_to", "bus"),
        susceptance=inputs.static("susceptance"),
        shift=inputs.static("phase_shift"),
        line=inputs.positions("branch_line", "line"),
        swings=(deviations.bus, largest[:-1]),
    )


def _contingencies(data: xr.Dataset) -> tuple[Contingency, ...]:
    candidates = [(kind, int(i)) for kind in ("line", "unit") for i in np.flatnonzero(data[f"{kind}_candidate"].values)]
    most = min(data.attrs["outages_per_period"], data.attrs["outage_budget"], len(candidates))
    return tuple(
        Contingency(*(tuple(i for kind, i in failed if kind == wanted) for wanted in ("line", "unit")))
        for size in range(most + 1)
        for failed in combinations(candidates, size)
    )
