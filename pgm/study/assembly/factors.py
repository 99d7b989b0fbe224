"""Scenarios as factors on nominal values, from a table or from seeded sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pgm.arrays import Floats, as_labels
from pgm.errors import InputError
from pgm.study import limits
from pgm.study.assembly.context import Context
from pgm.study.assembly.uncertainty import PLACES, note_renewables
from pgm.study.schema.settings import Scenarios
from pgm.study.tables.overlay import overlay
from pgm.study.tables.reader import Table
from pgm.study.time.blocks import weather_driven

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


def sampled(context: Context, data: xr.Dataset, count: int, *, fresh: bool = False) -> Factors:
    """Independent normal factors for each bus or unit and period, cut off at 0. `fresh` draws another stream.

    Inflow has one factor a scenario: independent weeks would average out, and never make a dry year.
    """
    keys = context.settings.scenarios or Scenarios()
    spreads = {quantity: getattr(keys, f"{quantity}_sd") for quantity in PLACES}
    varied = {quantity: mean_megawatts(data, quantity).sum(axis=0) > 0 for quantity in PLACES}
    varied["renewables"] &= weather_driven(context.grid)

    def draw(quantity: str, period: int) -> Floats:
        as_one = quantity == "inflow"
        random = np.random.default_rng([keys.seed, fresh, list(PLACES).index(quantity), 0 if as_one else period])
        shape = count, 1 if as_one else varied[quantity].sum()
        factors = np.ones((count, len(varied[quantity])))
        factors[:, varied[quantity]] += spreads[quantity] * random.standard_normal(shape)
        return np.maximum(factors, 0)

    quantities = tuple(quantity for quantity, spread in spreads.items() if spread)
    return Factors(as_labels(range(1, count + 1)), np.full(count, 1 / count), quantities, draw)


def mean_megawatts(data: xr.Dataset, quantity: str) -> Floats:
    """The mean MW that a quantity's factor acts on, by (period, place)."""
    values = data[
        {"demand": "demand", "renewables": "unit_max", "inflow": "inflow"}.get(quantity, "microgrid_mw")
    ].values
    values = values.clip(min=0) if quantity == "inflow" else values
    values = np.abs(values.sum(axis=-1) if values.ndim == 4 else values)
    hours = data["hours"].values
    return np.asarray(np.einsum("tb,tbx->tx", hours / hours.sum(axis=1, keepdims=True), values))


def tabulated(context: Context, table: Table) -> Factors:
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
    return Factors(as_labels(scenarios), probability, tuple(values), lambda name, period: values[name][:, period])


def _rows_by_scenario(table: Table) -> dict[str, Rows]:
    scenarios: dict[str, Rows] = {}
    named = table.has("scenario")
    for position, (number, row) in enumerate(table, 1):
        if row["scenario"] is None and named:
            table.fault(number, "scenario", "the value is missing, though other rows name their scenario")
        for place, other in permutations(("bus", "unit", "storage"), 2):
            misplaced = [key for key, home in PLACES.items() if home == other and row[key] is not None]
            if misplaced and row[place] is not None and row[other] is None:
                table.fault(number, misplaced[0], f"this factor goes by {other}, but the row names a {place}")
        scenarios.setdefault(row["scenario"] or str(position), []).append((number, row))
    return scenarios


def _probabilities(table: Table, scenarios: dict[str, Rows]) -> Floats:
    if not scenarios:
        raise InputError(f"{table.name}: the scenario table has no rows")
    if not table.has("probability") and not table.has("scenario") and any(map(table.has, ("bus", "storage", "period"))):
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
    return np.asarray(np.divide(probability, sum(probability)))
