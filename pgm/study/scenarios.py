"""Scenarios from a table, from seeded sampling or from a stochastic network, and the data in each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pgm.errors import InputError
from pgm.study import columns, limits
from pgm.study.blocks import weather_driven
from pgm.study.context import Context
from pgm.study.data import Floats, labels
from pgm.study.overlay import overlay
from pgm.study.reduction import reduce_scenarios
from pgm.study.schema import Scenarios
from pgm.study.tables import Table
from pgm.study.uncertainty import PLACES, note_renewables

Rows = list[tuple[int, dict[str, Any]]]
PROBABILITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Factors:
    """Factors on nominal values. They are made a period at a time, as thousands of samples would fill the memory."""

    names: NDArray[np.object_]
    probability: Floats
    quantities: tuple[str, ...]
    of: Callable[[str, int], Floats]
    """A quantity and a period from 0 give (scenario, bus or unit)."""


def with_scenarios(context: Context, data: xr.Dataset) -> xr.Dataset:
    """The nominal `data` with the scenarios of the study, or else of the network, if either has any."""
    keys, own = context.settings.scenarios or Scenarios(), context.grid.sizes.get("scenario", 0)
    robust = context.settings.uncertainty is not None
    if own and (robust or keys.table is not None or keys.samples):
        context.note(f"The network's {own} scenarios are replaced by their probability-weighted mean.")
    if robust or (context.settings.scenarios is None and not own):
        return data
    data = data.assign_attrs(cvar_level=keys.cvar.level, cvar_weight=keys.cvar.weight) if keys.cvar else data
    if keys.table is not None:
        factors = _from_table(context, context.table(keys.table, "scenarios.table", columns.SCENARIOS))
    elif keys.samples is not None:
        factors = sampled(context, data, keys.samples)
        if keys.renewables_sd:
            note_renewables(context, "scenarios.renewables_sd")
    else:
        return _from_network(context, data, keys)
    for quantity in factors.quantities:
        if not _megawatts(data, quantity).any():
            context.note(f"The scenarios' {quantity} has no effect: the study has none.")
    kept, probability = np.flatnonzero(factors.probability), factors.probability[factors.probability > 0]
    if keys.keep is not None and keys.keep < len(kept):
        distances = _distances(factors, data, kept)
        reduction = reduce_scenarios(distances, probability, keys.keep, keys.reduction)
        kept, probability = kept[reduction.kept], reduction.probability
        data = data.assign_attrs(reduction_distance=reduction.distance)
    limits.SCENARIOS.check(len(kept), f"{context.origin.where('scenarios')} (set `keep` to reduce them)")
    return realised(context, data, factors, kept, probability)


def sampled(context: Context, data: xr.Dataset, count: int, *, fresh: bool = False) -> Factors:
    """Independent normal factors for each bus or unit and period, cut off at 0. `fresh` draws another stream."""
    keys = context.settings.scenarios or Scenarios()
    spreads = {quantity: getattr(keys, f"{quantity}_sd") for quantity in PLACES}
    varied = {quantity: _megawatts(data, quantity).any(axis=0) for quantity in PLACES}
    varied["renewables"] &= weather_driven(context.grid)

    def draw(quantity: str, period: int) -> Floats:
        random = np.random.default_rng([keys.seed, fresh, list(PLACES).index(quantity), period])
        factors = np.ones((count, len(varied[quantity])))
        factors[:, varied[quantity]] += spreads[quantity] * random.standard_normal((count, varied[quantity].sum()))
        return np.maximum(factors, 0)

    quantities = tuple(quantity for quantity, spread in spreads.items() if spread)
    return Factors(labels(range(1, count + 1)), np.full(count, 1 / count), quantities, draw)


def realised(
    context: Context, data: xr.Dataset, factors: Factors, kept: NDArray[Any], probability: Floats
) -> xr.Dataset:
    """`data` with the kept scenarios' factors applied to its nominal values."""
    widest = max(data.sizes["unit"], data.sizes["bus"] * max(data.sizes["microgrid_segment"], 1))
    context.check_size(len(kept) * widest, "scenarios")
    changed = {}
    for quantity in factors.quantities:
        values = np.stack([factors.of(quantity, period)[kept] for period in range(context.periods)], axis=1)
        if _megawatts(data, quantity).any() and (values != 1).any():
            changed |= _scaled(data, quantity, xr.Variable(("scenario", "period", PLACES[quantity]), values))
    by_scenario = {f"scenario_{name}": value.transpose("scenario", *data[name].dims) for name, value in changed.items()}
    data = data.assign(by_scenario).assign(probability=("scenario", probability))
    return data.assign_coords(scenario=factors.names[kept]).assign_attrs(kind="stochastic")


def _scaled(data: xr.Dataset, quantity: str, factor: xr.Variable) -> dict[str, xr.Variable]:
    nominal = data.variables
    if quantity == "demand":
        return {"demand": nominal["demand"] * factor}
    if quantity == "microgrid_capacity":
        return {"microgrid_mw": nominal["microgrid_mw"] * factor}
    if quantity == "microgrid_cost":
        return {"microgrid_price": nominal["microgrid_price"] + abs(nominal["microgrid_price"]) * (factor - 1)}
    available = nominal["unit_max"]
    scaled = (available * factor).clip(max=nominal["segment_to"].max("segment"))
    highest = scaled.where(available > 0, available)
    return {"unit_max": highest, "unit_min": highest.clip(max=nominal["unit_min"])}


def _megawatts(data: xr.Dataset, quantity: str) -> Floats:
    """The mean MW that a quantity's factor acts on, by (period, bus or unit)."""
    values = data[{"demand": "demand", "renewables": "unit_max"}.get(quantity, "microgrid_mw")].values
    values = np.abs(values.sum(axis=-1) if values.ndim == 4 else values)
    hours = data["hours"].values
    return np.asarray(np.einsum("tb,tbx->tx", hours / hours.sum(axis=1, keepdims=True), values))


def _distances(factors: Factors, data: xr.Dataset, among: NDArray[Any]) -> Floats:
    """Euclidean distances between scenarios in MW, as a root mean square over the periods."""
    products = np.zeros((len(among), len(among)))
    for deviations in _in_batches(_deviations(factors, data, among)):
        products += deviations @ deviations.T
    squares = products.diagonal().copy()
    products *= -2
    products += squares[:, None]
    products += squares[None, :]
    products /= data.sizes["period"]
    return np.asarray(np.sqrt(np.maximum(products, 0, out=products), out=products))


def _deviations(factors: Factors, data: xr.Dataset, among: NDArray[Any]) -> Iterable[Floats]:
    for quantity in factors.quantities:
        for period, megawatts in enumerate(_megawatts(data, quantity)):
            deviations = (factors.of(quantity, period)[among] - 1) * megawatts
            yield deviations[:, deviations.any(axis=0)]


def _in_batches(parts: Iterable[Floats], width: int = 1000) -> Iterable[Floats]:
    batch: list[Floats] = []
    for part in parts:
        batch.append(part)
        if sum(held.shape[1] for held in batch) >= width:
            yield np.hstack(batch)
            batch = []
    if batch:
        yield np.hstack(batch)


def _from_table(context: Context, table: Table) -> Factors:
    scenarios = _rows_by_scenario(table)
    limits.SAMPLES.check(len(scenarios), table.name)
    values = {}
    for quantity, place in PLACES.items():
        if table.has(quantity):
            names = context.names[place]
            limits.VALUES.check(len(scenarios) * context.periods * len(names.labels), table.name)
            values[quantity] = np.ones((len(scenarios), context.periods, len(names.labels)))
            everywhere = weather_driven(context.grid) if place == "unit" else None
            for factors, rows in zip(values[quantity], scenarios.values(), strict=True):
                overlay(factors, table, rows, quantity, place, names, everywhere)
    if table.has("renewables") and not table.has("unit"):
        note_renewables(context, "the scenarios' renewables")
    table.check()
    probability = _probabilities(table, scenarios)
    if not probability.all():
        context.note(f"{table.name}: {(probability == 0).sum()} scenarios have probability 0 and are left out.")
    return Factors(labels(scenarios), probability, tuple(values), lambda name, period: values[name][:, period])


def _rows_by_scenario(table: Table) -> dict[str, Rows]:
    scenarios: dict[str, Rows] = {}
    named = table.has("scenario")
    for position, (number, row) in enumerate(table, 1):
        if row["scenario"] is None and named:
            table.fault(number, "scenario", "the value is missing, though other rows name their scenario")
        for place, other in (("bus", "unit"), ("unit", "bus")):
            misplaced = [key for key, home in PLACES.items() if home == other and row[key] is not None]
            if misplaced and row[place] is not None and row[other] is None:
                table.fault(number, misplaced[0], f"this factor goes by {other}, but the row names a {place}")
        scenarios.setdefault(row["scenario"] or str(position), []).append((number, row))
    return scenarios


def _probabilities(table: Table, scenarios: dict[str, Rows]) -> Floats:
    if not scenarios:
        raise InputError(f"{table.name}: the scenario table has no rows")
    if not table.has("probability") and not table.has("scenario") and (table.has("bus") or table.has("period")):
        raise InputError(f"{table.name}: a table by bus or period needs the column 'scenario' to join its rows")
    if not table.has("probability"):
        return np.full(len(scenarios), 1 / len(scenarios))
    probability = []
    for name, rows in scenarios.items():
        given = {row["probability"]: number for number, row in rows if row["probability"] is not None}
        if not given:
            table.fault(rows[0][0], "probability", f"scenario {name} has no probability")
        elif len(given) > 1:
            (one, row), (another, later_row), *_ = given.items()
            table.fault(later_row, "probability", f"scenario {name} has {another:g} here, but {one:g} in row {row}")
        probability.append(next(iter(given), 0))
    table.check()
    if abs(sum(probability) - 1) > PROBABILITY_TOLERANCE * (1 + 1e-6):
        raise InputError(f"{table.name}, column probability: the probabilities sum to {sum(probability):.9g}, not 1")
    return np.array(probability) / sum(probability)


def _from_network(context: Context, data: xr.Dataset, keys: Scenarios) -> xr.Dataset:
    grid, where = context.grid, context.origin.where("scenarios")
    if "scenario" not in grid.dims:
        raise InputError(f"{where}: give 'table' or 'samples'; the network has no scenarios of its own")
    if keys.keep is not None and keys.keep < grid.sizes["scenario"]:
        raise InputError(f"{where}: 'keep' reduces a table or samples, not the network's own scenarios")
    limits.SCENARIOS.check(grid.sizes["scenario"], where)
    by_scenario = {}
    for name in ("demand", "unit_max", "unit_min", "price_shift"):
        if "scenario" in grid[name].dims:
            context.check_size(grid.sizes["scenario"] * data[name].shape[-1], "network")
            values = [context.by_block(name, grid[name].isel(scenario=i)) for i in range(grid.sizes["scenario"])]
            by_scenario[f"scenario_{name}"] = ("scenario", *data[name].dims), np.stack(values)
    data = data.assign(by_scenario).assign(probability=("scenario", grid["probability"].values))
    return data.assign_coords(scenario=labels(grid["scenario"].values)).assign_attrs(kind="stochastic")
