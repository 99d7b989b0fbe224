"""PyPSA's storage units and stores."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pgm.arrays import Floats
from pgm.converters.pypsa.table import Table, weighting

# What each kind calls its level, and its flag for a cyclic one.
_WORDS = {"storage unit": ("state_of_charge", "cyclic_state_of_charge"), "store": ("e", "e_cyclic")}


def add_storage_units(storage: Table, labels: pd.Series) -> None:
    nominal = storage.nominal("p_nom")
    energy = storage.per_unit("max_hours", nominal)
    storage.draft.add(
        "storage",
        labels[storage.names],
        discharge_max=storage.per_unit("p_max_pu", nominal),
        charge_max=-storage.per_unit("p_min_pu", nominal) + 0.0,
        energy_max=energy,
        charge_efficiency=storage.steady("efficiency_store"),
        discharge_efficiency=storage.steady("efficiency_dispatch"),
        discharge_price=storage.steady("marginal_cost"),
        spill_price=storage.constant("spill_cost"),
        inflow=storage.number("inflow"),
        **_shared_values(storage, np.zeros(energy.shape), energy),
    )
    _note_set_points(storage, "p_set", "p_dispatch_set", "p_store_set")


def add_stores(stores: Table, labels: pd.Series) -> None:
    nominal = stores.nominal("e_nom")
    low, high = stores.per_unit("e_min_pu", nominal), stores.per_unit("e_max_pu", nominal)
    values = _shared_values(stores, low, high)
    # A store has no limit on power, but cannot do more than fill or empty within one snapshot.
    start, hours = values["level_initial"], weighting(stores.network, "objective")
    most = np.maximum(high.max(axis=(0, 1)), start).clip(min=0.0)
    least = np.minimum(low.min(axis=(0, 1)), start).clip(max=0.0)
    power = (most - least) / min([1.0, *hours[hours > 0]])
    price = stores.constant("marginal_cost")
    stores.draft.add(
        "storage",
        labels[stores.names],
        discharge_max=power,
        charge_max=power,
        power_assumed=True,
        energy_max=nominal,
        discharge_price=price,
        charge_price=-price + 0.0,
        **values,
    )
    _note_set_points(stores, "p_set")


def is_cyclic(storage: Table) -> NDArray[np.bool_]:
    level, flag = _WORDS[storage.noun]
    cyclic = storage.fixed(flag).astype(bool)
    if not len(storage.network.investment_periods):
        return cyclic
    each_period, afresh = (
        storage.fixed(name, False).astype(bool) for name in (f"{flag}_per_period", f"{level}_initial_per_period")
    )
    return np.asarray(each_period | (cyclic & ~afresh))


def _shared_values(storage: Table, low: Floats, high: Floats) -> dict[str, Any]:
    storage.refuse("sign is not 1; state its power in MW", storage.fixed("sign") != 1, storage.fixed("sign"))
    storage.refuse(
        "marginal_cost is piecewise; give it one value", storage.names.isin(list(storage.piecewise("marginal_cost")))
    )
    storage.note_left_out("marginal_cost_quadratic")
    level, cyclic, loss = _WORDS[storage.noun][0], is_cyclic(storage), storage.steady("standing_loss")
    set_point = storage.across_scenarios(f"{level}_set", storage.series(f"{level}_set"))
    text = f"The {level}_set of {{}} lies outside the limits on the level, so the nearest limit is held. Check both."
    storage.note(text, (set_point < low) | (set_point > high))
    set_point = np.clip(set_point, low, high)
    initial = storage.constant(f"{level}_initial")
    storage.note(f"As in PyPSA, {level}_initial is not used where the level is cyclic: {{}}.", cyclic & (initial != 0))
    initial = np.where(cyclic, 0.0, initial)
    # PyPSA spares the initial level the first snapshot's standing loss, so it starts higher by that loss here.
    kept = np.clip(1 - loss, 0.0, 1.0) ** weighting(storage.network, "stores")[0]
    storage.note(f"With a standing_loss of 1, the {level}_initial of {{}} is lost.", (kept == 0) & (initial != 0))
    return {
        "storage_bus": storage.text("bus"),
        "standing_loss": loss,
        "level_min": np.fmax(low, set_point),
        "level_max": np.fmin(high, set_point),
        "level_cyclic": cyclic,
        "level_initial": initial / np.where(kept > 0, kept, 1.0),
        "level_price": storage.constant("marginal_cost_storage"),
    }


def _note_set_points(storage: Table, *attributes: str) -> None:
    remedy = f"To hold its course, give {_WORDS[storage.noun][0]}_set."
    for attribute in attributes:
        storage.note(f"The {attribute} of {{}} is left out. {remedy}", ~np.isnan(storage.series(attribute)))
