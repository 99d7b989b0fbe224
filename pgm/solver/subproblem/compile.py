"""From the labelled study data to a `System`: the components' columns, laid side by side."""

from collections.abc import Callable, Iterable
from itertools import combinations

import numpy as np
import xarray as xr
from scipy import sparse

from pgm.arrays import Floats, Ints
from pgm.solver.subproblem.block import Block, Entry, Inputs
from pgm.solver.subproblem.components import COMPONENTS
from pgm.solver.subproblem.deliverable import deliverable
from pgm.solver.subproblem.stocks import StockTable
from pgm.solver.subproblem.system import (
    Branches,
    Columns,
    Contingency,
    Deviations,
    Jobs,
    Matrices,
    Period,
    Stocks,
    System,
)

RESULTS = {
    "dispatch": "unit",
    "microgrid": "bus",
    "link_flow": "link",
    **{f"storage_{name}": "storage" for name in ("dispatch", "spill", "level")},
}
"""The variables of a result that are sums of columns, with their dimensions."""


def compile_system(data: xr.Dataset) -> System:
    layout = Layout(Inputs(data))
    columns, deviations, periods = layout.columns(), layout.deviations(), layout.periods()
    branches = _branches(layout.inputs, columns, deviations, periods[0])
    lost_load = float(data.attrs["value_of_lost_load"])
    return System(
        branches=branches,
        columns=deliverable(columns, branches, deviations, [own for each in periods for own in each], lost_load),
        stocks=layout.stocks(),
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
        self._table = StockTable(inputs)
        self._blocks = [block for component in COMPONENTS for block in component(inputs, self._table)]
        edges = np.cumsum([0, *(len(block.bus) for block in self._blocks)])
        self._placed = list(zip(self._blocks, map(np.arange, edges[:-1], edges[1:]), strict=True))
        self._width = int(edges[-1])
        swing = inputs.width("demand") * np.abs(inputs.static("demand")).max(axis=1)
        self._uncertain_buses = np.flatnonzero(swing.any(axis=0))
        self._injects = self._coefficients(self._sizes["bus"], lambda block: block.injects)
        self._draws = self._coefficients(len(self._table.retention), lambda block: block.draws)
        self._matrices: dict[object, Matrices] = {}

    def columns(self) -> Columns:
        shown = [(*block.result, own) for block, own in self._placed if block.result]
        results = {
            name: self._sparse(self._sizes[dim], ((at, own, sign) for what, at, sign, own in shown if what == name))
            for name, dim in RESULTS.items()
        }
        return Columns(
            bus=self._joined(lambda block: block.bus),
            start=self._joined(lambda block: block.start),
            end=self._joined(lambda block: block.end),
            unit=self._owners("unit"),
            touches=self._injects.largest(np.abs).sign(),
            draws=self._draws.largest(np.positive),
            feeds=self._draws.largest(np.negative),
            results=results,
        )

    def stocks(self) -> Stocks:
        is_cap = np.arange(len(self._table.retention)) >= len(self._table.storage)
        return Stocks(self._holding("opening"), self._holding("level"), self._table.shortfall_price, is_cap)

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
                    matrices=self._matrices_of(period, hours[period, :blocks]),
                    **{name: values[scenario, period, :blocks] for name, values in by_block.items()},
                    lost_share=lost[period],
                    price_rise=rise[period],
                )
                for period, blocks in enumerate((hours > 0).sum(axis=1))
            )
            for scenario in range(scenarios)
        )

    def _matrices_of(self, period: int, hours: Floats) -> Matrices:
        injections, draws = (
            tuple(own.at(period, block) for block in range(len(hours))) for own in (self._injects, self._draws)
        )
        key = tuple(map(id, (*injections, *draws))), hours.tobytes() if draws[0].shape[0] else None
        if key not in self._matrices:
            self._matrices[key] = Matrices(injections, sparse.block_diag(draws, "csr") + self._level_terms(hours))
        return self._matrices[key]

    def _level_terms(self, hours: Floats) -> sparse.csr_array:
        """In each stock's row: (its level - retention ** hours x its level before) / hours."""
        level, block, hours = self._holding("level"), np.arange(len(hours))[:, None], hours[:, None]
        rows, now = block * len(level) + np.arange(len(level)), block * self._width + level
        before = np.vstack([self._holding("opening"), now[:-1]])
        terms = [(now, 1 / hours), (before, -(self._table.retention**hours) / hours)]
        row, column, value = np.hstack([np.reshape(np.broadcast_arrays(rows, *term), (3, -1)) for term in terms])
        return sparse.csr_array((value, (row.astype(int), column.astype(int))), (rows.size, len(block) * self._width))

    def _holding(self, what: str) -> Ints:
        return np.concatenate([own for block, own in self._placed if block.holds == what])

    def _coefficients(self, rows: int, read: Callable[[Block], tuple[Entry, ...]]) -> "_Coefficients":
        entries = [
            (entry.row, own if entry.column is None else own[entry.column], entry.factor)
            for block, own in self._placed
            for entry in read(block)
        ]
        return _Coefficients((rows, self._width), entries, self.inputs.static("hours").shape)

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


class _Coefficients:
    """A sparse matrix whose values may differ from block to block. Equal ones are one object."""

    def __init__(
        self, shape: tuple[int, int], entries: list[tuple[Ints, Ints, Floats | float]], blocks: tuple[int, ...]
    ) -> None:
        self._shape = shape
        self._rows, self._columns = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
        by_block = [np.broadcast_to(factor, (*blocks, len(row))) for row, _, factor in entries]
        self._varies = any((own != own[0, 0]).any() for own in by_block)
        self._values = np.concatenate([own if self._varies else own[:1, :1] for own in by_block], axis=-1)
        self._made: dict[bytes, sparse.csr_array] = {}

    def at(self, period: int, block: int) -> sparse.csr_array:
        values = self._values[period, block] if self._varies else self._values[0, 0]
        if (key := values.tobytes() if self._varies else b"") not in self._made:
            self._made[key] = sparse.csr_array((values, (self._rows, self._columns)), self._shape)
        return self._made[key]

    def largest(self, size: Callable[[Floats], Floats]) -> sparse.csr_array:
        """The most that each entry comes to in any block, and never less than 0."""
        largest = size(self._values).max(axis=(0, 1), initial=0.0)
        matrix = sparse.csr_array((largest, (self._rows, self._columns)), self._shape)
        matrix.eliminate_zeros()
        return matrix


def _branches(inputs: Inputs, columns: Columns, deviations: Deviations, periods: tuple[Period, ...]) -> Branches:
    largest = np.zeros(deviations.count + 1)
    largest[: deviations.demands] = np.max([np.abs(period.load_swing).max(axis=0) for period in periods], axis=0)
    lost = np.max([period.high.max(axis=0) * period.lost_share for period in periods], axis=0)
    lost *= columns.injects
    # Each segment of a unit repeats its whole output. Other columns add up.
    repeats = columns.unit >= 0
    np.maximum.at(largest, deviations.loss[repeats], lost[repeats])
    np.add.at(largest, deviations.loss[~repeats], lost[~repeats])
    count, peak = inputs.data.sizes["branch"], max(np.abs(period.load).sum(axis=1).max() for period in periods)
    rating, secure = np.max([period.rating.max(axis=0) for period in periods], axis=0), "contingency" in inputs.data
    return Branches(
        buses=inputs.data.sizes["bus"],
        start=inputs.positions("branch_from", "bus"),
        end=inputs.positions("branch_to", "bus"),
        susceptance=inputs.static("susceptance"),
        shift=inputs.static("phase_shift"),
        line=inputs.positions("branch_line", "line"),
        swings=(deviations.bus, largest[:-1]),
        contingency=inputs.data["contingency"].values if secure else np.zeros(count, bool),
        emergency=inputs.static("emergency_factor") if secure else np.ones(count),
        highest_rating=rating,
        usual_flow=np.minimum(rating, peak / np.sqrt(max(count, 1))),
    )


def _contingencies(data: xr.Dataset) -> tuple[Contingency, ...]:
    candidates = [(kind, int(i)) for kind in ("line", "unit") for i in np.flatnonzero(data[f"{kind}_candidate"].values)]
    most = min(data.attrs["outages_per_period"], data.attrs["outage_budget"], len(candidates))
    return tuple(
        Contingency(*(tuple(i for kind, i in failed if kind == wanted) for wanted in ("line", "unit")))
        for size in range(most + 1)
        for failed in combinations(candidates, size)
    )
