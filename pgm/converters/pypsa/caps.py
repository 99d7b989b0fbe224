"""PyPSA's limits over all snapshots: global constraints, and the generators' e_sum_min and e_sum_max."""

from typing import Any

import numpy as np
import pandas as pd

from pgm.arrays import Floats
from pgm.converters.names import unused_label
from pgm.converters.pypsa.storage import is_cyclic
from pgm.converters.pypsa.table import Table, weighting

_ON_OPERATION = ("primary_energy", "operational_limit")
_ON_EXPANSION = (
    *("transmission_volume_expansion_limit", "transmission_expansion_cost_limit", "tech_capacity_expansion_limit"),
)
_SENSES = {"<=": (False, True), ">=": (True, False), "==": (True, True), "=": (True, True)}


class Caps:
    """Adds the caps of a network whose units and storage are in the draft."""

    def __init__(self, units: Table, storage: list[tuple[Table, pd.Series]]) -> None:
        """`storage` has each table with the labels of its components."""
        self.units, self.storage, self.network, self.draft = units, storage, units.network, units.draft
        objective = weighting(self.network, "objective")
        ratio = weighting(self.network, "generators") / np.where(objective > 0, objective, np.nan)
        ratio = np.where(objective > 0, ratio, ratio[objective > 0][0])
        self.hours = float(objective.sum())
        # What a MWh that a unit injects counts for, where costs count it once.
        self.per_mwh = ratio[None, :, None] / units.fixed("sign").astype(float)
        periods = self.network.investment_periods
        self.years = float(self.network.investment_period_weightings["years"].iloc[0]) if len(periods) else 1.0
        self._measures: dict[tuple[str, str], tuple[str, float] | None] = {}

    def add_energy_sums(self) -> None:
        units = self.units
        low, high = units.static("e_sum_min", -np.inf).astype(float), units.static("e_sum_max", np.inf).astype(float)
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        text = "The e_sum_min or e_sum_max of {} differs by scenario: the strictest holds in all."
        units.note(text, (low != low[:1]) | (high != high[:1]))
        low, high = low.max(axis=(0, 1)), high.min(axis=(0, 1))
        units.refuse("e_sum_min is above e_sum_max", (low > high) | (low == np.inf) | (high == -np.inf), low)
        for i in np.flatnonzero(np.isfinite(low) | np.isfinite(high)):
            measure = self._new_measure(units.names[i])
            self._add_terms(measure, "unit", units.names[[i]], self.per_mwh[..., [i]])
            self._add_cap(units.names[i], measure, low[i], high[i])

    def add_global_constraints(self) -> None:
        table = Table(self.network, "global_constraints", self.draft)
        kinds, attributes, senses = (table.text(name) for name in ("type", "carrier_attribute", "sense"))
        text = "Limits on expansion do not bind a network whose capacities are fixed, and are left out: {}."
        table.note(text, np.isin(kinds, _ON_EXPANSION))
        text = "The type of {} is not one that PyPSA's optimisation builds by itself, so it is left out."
        table.note(text, ~np.isin(kinds, (*_ON_OPERATION, *_ON_EXPANSION)))
        period = table.fixed("investment_period").astype(float)
        other = ~np.isnan(period) & ~np.isin(period, list(self.network.investment_periods))
        wanted = np.isin(kinds, _ON_OPERATION)
        table.note("Left out, as the network does not have their investment_period: {}.", wanted & other)
        wanted &= ~other
        constants = table.static("constant").astype(float)[:, 0]
        table.refuse("sense is not <=, >= or ==", wanted & ~np.isin(senses, list(_SENSES)), senses)
        table.refuse("constant is not a number", wanted & np.isnan(constants).any(axis=0))
        text = "The constant of {} differs by scenario: the strictest holds in all, or the mean if the sense is ==."
        table.note(text, wanted & (constants != constants[:1]))
        idle = np.zeros(len(table), bool)
        for i in np.flatnonzero(wanted):
            if (key := (kinds[i], attributes[i])) not in self._measures:
                self._measures[key] = self._carrier_measure(*key)
            if (found := self._measures[key]) is None:
                idle[i] = True
                continue
            (measure, offset), (has_min, has_max), given = found, _SENSES[senses[i]], constants[:, i]
            if has_min and has_max:
                given = np.average(given, weights=self.draft.probability, keepdims=True)
            low, high = given.max() if has_min else -np.inf, given.min() if has_max else np.inf
            self._add_cap(table.names[i], measure, low + offset, high + offset)
        text = "No generator, and no storage with an initial level, counts towards {}; check carrier_attribute."
        table.note(text, idle)

    def _carrier_measure(self, kind: str, attribute: str) -> tuple[str, float] | None:
        """The measure, if anything counts, and what it counts beyond PyPSA for the raised initial levels."""
        rates = self._rates(attribute) if kind == "primary_energy" else {attribute: 1.0}
        of_units = _rates_of(self.units, rates)
        of_storage = [self._storage_rates(table, rates) for table, _ in self.storage]
        if not any(values.any() for values in (of_units, *of_storage)):
            return None
        measure, counts, offset = self._new_measure(attribute), of_units != 0, 0.0
        factors = self.years * of_units * self.per_mwh / (self._efficiency(counts) if kind == "primary_energy" else 1)
        self._add_terms(measure, "unit", self.units.names[counts], factors[..., counts])
        starts = pd.Series(self.draft["level_initial"][0, 0], self.draft.labels("storage"))
        for (table, labels), factor in zip(self.storage, of_storage, strict=True):
            names = labels[table.names].to_numpy()
            self._add_terms(measure, "storage", names[factor != 0], factor[factor != 0])
            given = table.constant("e_initial" if table.noun == "store" else "state_of_charge_initial")[0, 0]
            offset += float(factor @ (starts[names].to_numpy() - given))
        return measure, offset

    def _rates(self, attribute: str) -> dict[str, float]:
        carriers = Table(self.network, "carriers", self.draft)
        given = np.nan_to_num(carriers.static(attribute, 0.0).astype(float))
        return dict(zip(carriers.names, carriers.across_scenarios(attribute, given)[0, 0], strict=True))

    def _storage_rates(self, table: Table, rates: dict[str, float]) -> Floats:
        return np.asarray(self.years * _rates_of(table, rates) * ~is_cyclic(table))

    def _efficiency(self, counts: Any) -> Floats:
        units = self.units
        efficiency = units.across_scenarios("efficiency", np.where(counts, units.series("efficiency"), 1.0))
        units.refuse("efficiency is 0 or not a number, and a cap divides by it", ~(np.abs(efficiency) > 0), efficiency)
        text = "The piecewise efficiency of {} is left out: caps go by the plain `efficiency`, so set that too."
        units.note(text, counts & units.names.isin(list(units.piecewise("efficiency"))))
        return efficiency

    def _new_measure(self, name: str) -> str:
        label = unused_label(name, self.draft.labels("measure"))
        self.draft.add("measure", [label])
        return label

    def _add_terms(self, measure: str, kind: str, assets: Any, factors: Floats) -> None:
        labels = [f"{measure}: {kind} {asset}" for asset in assets]
        self.draft.add("term", labels, term_measure=measure, term_kind=kind, term_asset=assets, term_factor=factors)

    def _add_cap(self, name: str, measure: str, low: float, high: float) -> None:
        label = unused_label(name, self.draft.labels("cap"))
        self.draft.add("cap", [label], cap_measure=measure, cap_min=low, cap_max=high, cap_hours=self.hours)


def _rates_of(table: Table, rates: dict[str, float]) -> Floats:
    return np.array([rates.get(carrier, 0.0) for carrier in table.text("carrier")], float)
