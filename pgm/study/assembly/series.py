"""The `series` tables, laid over the grid as if the network had held them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.arrays import Floats
from pgm.converters.grid import varies_in_time
from pgm.errors import InputError
from pgm.study import limits
from pgm.study.assembly.costs import ROUNDING
from pgm.study.faults import Faults, listing
from pgm.study.reading.calendar import Calendar
from pgm.study.reading.names import Names
from pgm.study.reading.origin import Origin
from pgm.study.schema.settings import Series
from pgm.study.tables.columns import SERIES_VALUES
from pgm.study.tables.wide import SeriesTable, Times, in_utc, read_series

Given = dict[str, tuple[str, SeriesTable]]
"""For each name, the key under `series` and the table that holds its column."""


def with_series(grid: xr.Dataset, series: Series, calendar: Calendar, origin: Origin) -> xr.Dataset:
    if not any(sources for _, sources in series):
        return grid
    names = {
        "demand": Names("a load or bus of the network, nor 'all'", dict.fromkeys([*_of(grid, "load", "bus"), "all"])),
        "available": Names("a unit or fixed injection of the network", dict.fromkeys(_of(grid, "unit", "injection"))),
        "price": Names("a unit of the network", _of(grid, "unit")),
    }
    given: dict[str, Given] = {subject: {} for subject in names}
    faults = Faults()
    for key, sources in series:
        subject = key.partition("_")[0]
        for source in sources or ():
            with faults.gather():
                table = read_series(source, key, SERIES_VALUES[key], names[subject], origin, calendar)
                for name in table.values.keys() & given[subject].keys():
                    faults.add(
                        f"{table.name}, column {name}: it already has a series, in {given[subject][name][1].name}"
                    )
                given[subject] |= dict.fromkeys(table.values, (key, table))
    faults.check()
    grid = _with_snapshots(grid, [table for columns in given.values() for _, table in columns.values()], origin)
    if given["demand"]:
        grid["demand"] = ("snapshot", "bus"), _demand(grid, given["demand"], origin, faults)
    _set_availability(grid, given["available"], faults)
    _set_prices(grid, given["price"])
    faults.check()
    return grid


def _of(grid: xr.Dataset, *dims: str) -> list[str]:
    return [name for dim in dims for name in grid[dim].values]


def _with_snapshots(grid: xr.Dataset, tables: list[SeriesTable], origin: Origin) -> xr.Dataset:
    first = max(tables, key=lambda table: table.times.stamps is not None)
    owner, times = first.name, first.times
    if varies_in_time(grid):
        stamps = pd.DatetimeIndex(grid["snapshot"].values) if grid["snapshot"].dtype.kind == "M" else None
        owner, times = "the network", Times(grid["snapshot_hours"].values, stamps)
    for table in {id(table): table for table in tables}.values():
        _require_same_times(table, times, owner, weights_too=owner != "the network")
    limits.VALUES.check(len(times.hours) * max(grid.sizes["bus"], grid.sizes["unit"], grid.sizes["load"]), owner)
    if varies_in_time(grid):
        return grid.copy()
    grid = grid.drop_dims("snapshot", errors="ignore").assign(snapshot_hours=("snapshot", times.hours))
    grid.attrs = {name: value for name, value in grid.attrs.items() if name != "timezone"}
    if times.stamps is None:
        return grid.assign_coords(snapshot=np.arange(len(times.hours)))
    if times.stamps.tz is not None:
        grid.attrs["timezone"] = times.stamps.tz
    return grid.assign_coords(snapshot=in_utc(times.stamps))


def _require_same_times(table: SeriesTable, times: Times, owner: str, weights_too: bool) -> None:
    own = table.times
    if len(own.hours) != len(times.hours):
        raise InputError(f"{table.name}: it has {len(own.hours)} rows, but {owner} has {len(times.hours)} snapshots")
    if own.stamps is not None and times.stamps is not None:
        for row in np.flatnonzero(in_utc(own.stamps) != in_utc(times.stamps))[:1]:
            raise InputError(
                f"{table.name}, row {table.rows[row]}, column time: {own.stamps[row]} differs from "
                f"{times.stamps[row]} in {owner}; all series need the same times"
            )
    for row in np.flatnonzero(~np.isclose(own.hours, times.hours))[: int(weights_too)]:
        raise InputError(
            f"{table.name}, row {table.rows[row]}: it stands for {own.hours[row]:g} hours, "
            f"but for {times.hours[row]:g} in {owner}; all series need the same times"
        )


def _demand(grid: xr.Dataset, given: Given, origin: Origin, faults: Faults) -> Floats:
    """Demand by snapshot and bus. A factor for a load overrides one for its bus, and that one overrides `all`."""
    if grid["demand"].ndim > 1:
        raise InputError(f"{origin.where('series')}: the network's demand already varies; remove one of the two")
    loads, buses = (Names(dim, grid[dim].values).position for dim in ("load", "bus"))
    static, bus_of = grid["load_mw"].values, np.array([buses[bus] for bus in grid["load_bus"].values], int)
    by_load = np.tile(static, (grid.sizes["snapshot"], 1))
    demand = np.zeros((grid.sizes["snapshot"], grid.sizes["bus"]))
    covered, totalled = np.zeros((2, len(static)), bool)
    for name in sorted(given, key=lambda name: (name in loads, name in buses)):
        key, table = given[name]
        bus = bus_of[loads[name]] if name in loads else buses.get(name)
        members = np.arange(len(static)) == loads[name] if name in loads else (bus_of == bus) | (bus is None)
        if (totalled & members).any():
            faults.add(f"{table.name}, column {name}: another column already gives a total in MW that includes it")
        if key == "demand_mw" and bus is not None:
            by_load[:, members] = 0
            demand[:, bus] += table.values[name]
        elif key == "demand_mw" and static.sum() <= 0:
            faults.add(f"{table.name}, column {name}: the network has no static demand to share the total by")
        else:
            factor = table.values[name] / (static.sum() if key == "demand_mw" else 1)
            by_load[:, members] = np.outer(factor, static[members])
        covered |= members
        totalled |= members & (key == "demand_mw")
    _note_demand(grid, given, list(grid["load"].values[~covered & (static != 0)]), origin)
    np.add.at(demand.T, bus_of, by_load.T)
    return demand


def _note_demand(grid: xr.Dataset, given: Given, steady: list[str], origin: Origin) -> None:
    if steady:
        origin.notes.append(f"{len(steady)} loads have no series and keep their static demand: {listing(steady)}.")
    loads = set(grid["load"].values)
    for name in [name for name in given if name not in loads and f"load:{name}" in loads][:1]:
        origin.notes.append(f"{given[name][1].name}: the column {name} is the bus {name}, not the load 'load:{name}'.")


def _by_snapshot(grid: xr.Dataset, name: str) -> Any:
    """Give a variable of the grid the snapshot dimension, and return its values to write into."""
    variable = grid[name] if "snapshot" in grid[name].dims else grid[name].expand_dims(snapshot=grid["snapshot"])
    variable = variable.transpose(..., "snapshot", grid[name].dims[-1])
    grid[name] = variable.dims, np.array(variable.values, float)
    return grid[name].values


def _set_availability(grid: xr.Dataset, given: Given, faults: Faults) -> None:
    units, injections, buses = (Names(dim, grid[dim].values).position for dim in ("unit", "injection", "bus"))
    if given.keys() & units.keys():
        highest, lowest = _by_snapshot(grid, "unit_max"), _by_snapshot(grid, "unit_min")
    if given.keys() - units.keys():
        fixed = _by_snapshot(grid, "fixed_demand")
    for name, (key, table) in given.items():
        static = (
            grid["capacity"].values[units[name]] if name in units else grid["injection_mw"].values[injections[name]]
        )
        megawatts = table.values[name] * (static if key == "available_factor" else 1)
        if name not in units:
            fixed[:, buses[grid["injection_bus"].values[injections[name]]]] -= megawatts - static
            continue
        most = max(static, grid["segment_to"].values[units[name], -1])
        for row in np.flatnonzero(megawatts > most * (1 + ROUNDING))[:1]:
            problem = f"{megawatts[row]:g} MW is more than the unit's capacity of {most:g} MW"
            faults.add(f"{table.name}, row {table.rows[row]}, column {name}: {problem}")
        highest[..., units[name]] = megawatts
        lowest[..., units[name]] = np.minimum(lowest[..., units[name]], megawatts)
        _stretch_last_segment(grid, units[name], float(megawatts.max()))


def _stretch_last_segment(grid: xr.Dataset, unit: int, reach: float) -> None:
    upper = grid["segment_to"].values.copy()
    upper[unit, -1] = max(upper[unit, -1], reach)
    grid["segment_to"] = grid["segment_to"].dims, upper


def _set_prices(grid: xr.Dataset, given: Given) -> None:
    if not given:
        return
    units, shift = Names("unit", grid["unit"].values).position, _by_snapshot(grid, "price_shift")
    prices = grid["segment_price"].values.copy()
    for name, (_, table) in given.items():
        prices[units[name]] = np.nan_to_num(prices[units[name]])
        shift[..., units[name]] = table.values[name] - prices[units[name], 0]
    grid["segment_price"] = grid["segment_price"].dims, prices
