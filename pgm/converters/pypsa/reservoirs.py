"""The components that a PyPSA network needs for the rows of the table `reservoirs`."""

from typing import Any

import pandas as pd

from pgm.converters.conditions import Conditions
from pgm.converters.names import unused_label
from pgm.converters.pypsa.write import aligned, copy_series, first, fix, of_one, put, remove


def replace_generator(network: Any, conditions: Conditions, label: str) -> str:
    """With a storage unit that has the study's limits, but as yet no inflow or outage. Gives its name."""
    own, unit = conditions.data.sel(storage=label), first(network, "generators").loc[label]
    power = float(max(own["discharge_max"].max(), own["charge_max"].max())) or 1.0
    name = unused_label(label, first(network, "storage_units").index)
    remove(network, "generators", label)
    network.add(
        "StorageUnit",
        name,
        p_nom=power,
        p_min_pu=0.0,
        max_hours=float(own["energy_max"]) / power,
        efficiency_store=float(own["charge_efficiency"]),
        marginal_cost=float(own["discharge_price"]),
        cyclic_state_of_charge=True,
        **unit[["bus", "carrier", "control"]],
    )
    for attribute, key, sign in (("p_max_pu", "discharge_max", 1), ("p_min_pu", "charge_max", -1)):
        put(network, "storage_units", attribute, (sign * conditions.table(own[key]) / power).to_frame(name))
    return name


def with_own_bus(network: Any, conditions: Conditions, kind: str, name: str, label: str) -> str:
    """Make a storage a store on a new bus, with its inflow and spill there and links to the grid. Gives its name."""
    own, bus = conditions.data.sel(storage=label), f"{label} (reservoir)"
    network.add("Bus", bus, carrier="reservoir")
    if kind == "stores":
        like, left = of_one(network, kind, "e_max_pu", name), conditions.storage_share()[label]
        by_step = [conditions.table(own[key]) * left for key in ("discharge_max", "charge_max")]
        discharge, charge = (aligned(mw.to_frame(name), like, mw.max()) for mw in by_step)
        inflow = aligned(conditions.inflow()[label].to_frame(name), like, 0.0)
        fix(network, kind, "bus", [name], bus)
        fix(network, kind, "marginal_cost", [name], 0.0)
    else:
        power = first(network, kind).at[name, "p_nom"]
        discharge, charge, inflow = (of_one(network, kind, key, name) for key in ("p_max_pu", "p_min_pu", "inflow"))
        discharge, charge = power * discharge, -power * charge
        name = _as_store(network, name, bus, float(own["energy_max"]))

    def add(kind: str, part: str, mw: pd.DataFrame, **attributes: Any) -> None:
        if most := mw.max(axis=None):
            network.add(network.components[kind].name, f"{label} ({part})", p_nom=most, **attributes)
            copy_series(network, kind, "p_max_pu", mw / most, f"{label} ({part})")

    at, efficiency = str(own["storage_bus"].item()), float(own["discharge_efficiency"])
    price = float(own["discharge_price"]) * efficiency
    add("links", "discharge", discharge / efficiency, bus0=bus, bus1=at, efficiency=efficiency, marginal_cost=price)
    efficiency, price = float(own["charge_efficiency"]), float(own["charge_price"])
    add("links", "charge", charge, bus0=at, bus1=bus, efficiency=efficiency, marginal_cost=price)
    add("generators", "spill", inflow.clip(lower=0), bus=bus, sign=-1.0, marginal_cost=float(own["spill_price"]))
    network.add("Load", f"{label} (inflow)", bus=bus, sign=1.0)
    copy_series(network, "loads", "p_set", inflow, f"{label} (inflow)")
    return name


def _as_store(network: Any, name: str, bus: str, size: float) -> str:
    unit, store = first(network, "storage_units").loc[name], unused_label(name, first(network, "stores").index)
    same = {
        "carrier": "carrier",
        "e_initial": "state_of_charge_initial",
        "e_initial_per_period": "state_of_charge_initial_per_period",
        "e_cyclic": "cyclic_state_of_charge",
        "e_cyclic_per_period": "cyclic_state_of_charge_per_period",
    }
    network.add("Store", store, bus=bus, e_nom=size, **{new: unit[old] for new, old in same.items()})
    for old in ("standing_loss", "marginal_cost_storage", "state_of_charge_set"):
        values = of_one(network, "storage_units", old, name)
        copy_series(network, "stores", old.replace("state_of_charge", "e"), values, store)
    remove(network, "storage_units", name)
    return store
