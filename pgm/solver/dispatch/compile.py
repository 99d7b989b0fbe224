"""From the labelled study data to a `System`."""

from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from pgm.solver.arrays import Flags, Floats, Ints
from pgm.solver.dispatch.deliverable import deliverable
from pgm.solver.dispatch.system import Columns, Contingency, Deviations, Jobs, Period, System, Wires
from pgm.study.data import in_scenario


def compile_system(data: xr.Dataset) -> System:
    stochastic = data.attrs["kind"] == "stochastic"
    scenarios = [in_scenario(data, s) for s in range(data.sizes["scenario"])] if stochastic else [data]
    layout = Layout(data, scenarios)
    columns, deviations = layout.columns(), layout.deviations()
    periods = tuple(layout.periods(scenario) for scenario in scenarios)
    wires = _wires(data, columns, deviations, periods[0])
    lost_load = float(data.attrs["value_of_lost_load"])
    return System(
        wires=wires,
        columns=deliverable(columns, wires, deviations, [p for scenario in periods for p in scenario], lost_load),
        jobs=layout.jobs(),
        deviations=deviations,
        periods=periods,
        contingencies=_contingencies(data),
        no_load_cost=data["no_load_cost"].values,
        value_of_lost_load=lost_load,
    )


def positions(data: xr.Dataset, variable: str, dim: str) -> Ints:
    """Where each label in `variable` stands in `dim`, or -1."""
    return np.asarray(data.get_index(dim).get_indexer(data[variable].values), np.int64)


class Layout:
    """Which column and which deviation stands for each element of the study."""

    def __init__(self, data: xr.Dataset, scenarios: list[xr.Dataset]) -> None:
        self.data = data
        self.unit, self.segment = np.nonzero((data["segment_to"] > data["segment_from"]).values)
        installed = np.any([(scenario["microgrid_mw"].values > 0).any(axis=(0, 1)) for scenario in scenarios], axis=0)
        self.microgrid_bus, self.microgrid_segment = np.nonzero(installed)
        sizes = [len(self.unit), len(self.microgrid_bus), data.sizes["link"], 4 * data.sizes["storage"]]
        edges = np.cumsum([0, *sizes]).tolist()
        self.units, self.microgrids, self.links, self.storage = map(slice, edges[:-1], edges[1:])
        self.size = edges[-1]
        swing = self._width("demand") * np.abs(data["demand"].values).max(axis=1)
        self.uncertain_buses = np.flatnonzero(swing.any(axis=0))

    def _width(self, name: str) -> Floats:
        width: Floats = self.data[f"{name}_width"].values * (self.data.attrs["budget"] > 0)
        return width

    def _fill(
        self, default: float, units: Any = None, microgrids: Any = None, links: Any = None, storage: Any = None
    ) -> Any:
        """Lay values by kind of element side by side, along a last axis of columns."""
        parts = [(self.units, units), (self.microgrids, microgrids), (self.links, links), (self.storage, storage)]
        given = [(where, values) for where, values in parts if values is not None]
        filled = np.full((*np.broadcast_shapes(*(np.shape(values)[:-1] for _, values in given)), self.size), default)
        for where, values in given:
            filled[..., where] = values
        return filled

    def columns(self) -> Columns:
        data = self.data
        link_ends = np.array([positions(data, f"link_{end}", "bus") for end in ("from", "to")])
        buses = self._fill(
            0,
            positions(data, "unit_bus", "bus")[self.unit],
            self.microgrid_bus,
            link_ends,
            np.tile(positions(data, "storage_bus", "bus"), 4),
        )
        taken = self._fill(
            0.0, links=np.ones(data.sizes["link"]), storage=np.repeat([0, 1, 0, 0], data.sizes["storage"])
        )
        given = self._fill(
            1.0, links=data["link_efficiency"].values, storage=np.repeat([1, 0, 0, 0], data.sizes["storage"])
        )
        entries = np.concatenate([-taken, given]), (buses.ravel(), np.tile(np.arange(self.size), 2))
        return Columns(
            injection=sparse.csr_array(entries, (data.sizes["bus"], self.size)),
            buses=buses,
            start=self._fill(-np.inf, data["segment_from"].values[self.unit, self.segment]),
            end=self._fill(np.inf, data["segment_to"].values[self.unit, self.segment]),
            unit=self._fill(-1, self.unit),
            line=np.full(self.size, -1),
            microgrids=self.microgrids,
            links=self.links,
            storage=self.storage,
            storage_efficiency=np.array(
                [
                    data["discharge_efficiency"].values,
                    data["charge_efficiency"].values,
                    1 - data["standing_loss"].values,
                ]
            ),
        )

    def jobs(self) -> Jobs:
        data = self.data
        unit, line, link = (
            np.where(data["job_kind"].values == kind, positions(data, "job_asset", kind), -1)
            for kind in ("unit", "line", "link")
        )
        column_unit, column_link = self._fill(-2, self.unit), self._fill(-2, links=np.arange(data.sizes["link"]))
        job, column = np.nonzero((unit[:, None] == column_unit) | (link[:, None] == column_link))
        return Jobs(data["job_derate"].values.astype(float), unit, line, job, column)

    def deviations(self) -> Deviations:
        def uncertain(name: str, owners: Ints) -> Flags:
            return np.asarray(self._width(name).any(axis=0))[owners]

        units = np.unique(self.unit[uncertain("renewables", self.unit)])
        shrinking = np.unique(self.microgrid_bus[uncertain("microgrid_capacity", self.microgrid_bus)])
        dearer = np.flatnonzero(uncertain("microgrid_cost", self.microgrid_bus))
        places = [
            *(("demand_deviation", (bus,)) for bus in self.uncertain_buses),
            *(("renewables_deviation", (unit,)) for unit in units),
            *(("microgrid_capacity_deviation", (bus,)) for bus in shrinking),
            *(("microgrid_cost_deviation", (self.microgrid_bus[i], self.microgrid_segment[i])) for i in dearer),
        ]
        number, none = {place: i for i, place in enumerate(places)}, len(places)
        microgrids = list(zip(self.microgrid_bus, self.microgrid_segment, strict=True))
        unit_bus = positions(self.data, "unit_bus", "bus")
        return Deviations(
            bus=np.concatenate([self.uncertain_buses, unit_bus[units], shrinking, self.microgrid_bus[dearer]]),
            demands=len(self.uncertain_buses),
            loss=self._fill(
                none,
                [number.get(("renewables_deviation", (unit,)), none) for unit in self.unit],
                [number.get(("microgrid_capacity_deviation", (bus,)), none) for bus in self.microgrid_bus],
            ),
            rise=self._fill(none, microgrids=[number.get(("microgrid_cost_deviation", at), none) for at in microgrids]),
            places=tuple(places),
        )

    def periods(self, data: xr.Dataset) -> tuple[Period, ...]:
        def read(name: str) -> Floats:
            return np.asarray(data[name].values, float)

        unit, bus, segment = self.unit, self.microgrid_bus, self.microgrid_segment
        hours, inflow = read("hours"), read("inflow")
        microgrid_price = read("microgrid_price")[:, bus, segment]

        def by_storage(*values: Any) -> Floats:
            return np.concatenate([np.broadcast_to(value, inflow.shape) for value in values], axis=-1)

        by_block = {
            "hours": hours,
            "load": read("demand") + read("fixed_demand"),
            "rating": read("rating"),
            "low": self._fill(0.0, read("unit_min")[..., unit], links=read("link_min")),
            "high": self._fill(
                0.0,
                read("unit_max")[..., unit],
                read("microgrid_mw")[..., bus, segment],
                read("link_max"),
                by_storage(read("discharge_max"), read("charge_max"), read("energy_max"), np.maximum(inflow, 0.0)),
            ),
            "price": self._fill(
                0.0,
                read("segment_price")[unit, self.segment] + read("price_shift")[..., unit],
                microgrid_price[:, None],
                read("link_price"),
                by_storage(read("discharge_price"), 0.0, 0.0, 0.0),
            ),
            "inflow": inflow,
            "load_swing": (read("demand") * self._width("demand")[:, None])[..., self.uncertain_buses],
        }
        lost = self._fill(0.0, self._width("renewables")[:, unit], self._width("microgrid_capacity")[:, bus])
        rise = self._fill(0.0, microgrids=np.abs(microgrid_price) * self._width("microgrid_cost")[:, bus])
        return tuple(
            Period(
                **{name: values[t, :blocks] for name, values in by_block.items()},
                lost_share=lost[t],
                price_rise=rise[t],
            )
            for t, blocks in enumerate((hours > 0).sum(axis=1))
        )


def _wires(data: xr.Dataset, columns: Columns, deviations: Deviations, periods: tuple[Period, ...]) -> Wires:
    largest = np.zeros(len(deviations.bus) + 1)
    largest[: deviations.demands] = np.max([np.abs(period.load_swing).max(axis=0) for period in periods], axis=0)
    lost = np.max([period.high.max(axis=0) * period.lost_share for period in periods], axis=0)
    # Each segment of a unit repeats its whole output; the segments of a microgrid add up.
    np.maximum.at(largest, deviations.loss[columns.unit >= 0], lost[columns.unit >= 0])
    np.add.at(largest, deviations.loss[columns.microgrids], lost[columns.microgrids])
    return Wires(
        buses=data.sizes["bus"],
        start=positions(data, "branch_from", "bus"),
        end=positions(data, "branch_to", "bus"),
        susceptance=data["susceptance"].values,
        shift=data["phase_shift"].values,
        line=positions(data, "branch_line", "line"),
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
