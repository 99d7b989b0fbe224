"""A study's storage, written into a PyPSA network: its outages, inflow and levels."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions
from pgm.converters.names import counted
from pgm.converters.pypsa.reservoirs import replace_generator, with_own_bus
from pgm.converters.pypsa.steps import as_blocks
from pgm.converters.pypsa.table import shared_labels, weighting
from pgm.converters.pypsa.write import aligned, dense, first, fix, put, scale, table_of, write

# What each kind calls its level, and its flag for a cyclic one.
WORDS = {"storage_units": ("state_of_charge", "cyclic_state_of_charge"), "stores": ("e", "e_cyclic")}


def storage_labels(network: Any) -> dict[str, pd.Series]:
    """For each kind, the study's labels by the network's names."""
    return shared_labels(network, *WORDS)


def set_storage(network: Any, grid: xr.Dataset, conditions: Conditions, one_period: bool) -> list[str]:
    """Gives the notes."""
    data = conditions.data
    if not conditions.has_levels or not data.sizes["storage"]:
        return []
    labels = storage_labels(network)
    for name in conditions.reservoirs():
        labels["storage_units"][replace_generator(network, conditions, name)] = name
    labels = {kind: own[own.isin(data.indexes["storage"])] for kind, own in labels.items()}

    def named(kind: str, values: Any) -> Any:
        return values[labels[kind].to_numpy()].set_axis(labels[kind].index, axis=values.ndim - 1)

    share, (opening, closing) = conditions.storage_share(), conditions.boundary_levels()
    growth = _set_sizes(network, grid, data, labels["storage_units"])
    _set_units(network, grid, conditions, named("storage_units", share), labels["storage_units"])
    low, high = _further_limits(grid, conditions, growth)
    starts = opening.iloc[0] if one_period else data["level_initial"].where(data["level_cyclic"] == 0).to_series()
    if one_period:
        low.iloc[-1] = high.iloc[-1] = np.nan
    for kind, (level, _) in WORDS.items():
        _start_at(network, kind, named(kind, starts).dropna())
        if one_period and len(labels[kind]):
            put(network, kind, f"{level}_set", named(kind, closing.iloc[-1:]))

    # A storage unit has no limits on its level and no price for charging, and a store has no inflow.
    pumping_is_priced = (data["charge_price"].to_series() != 0) & conditions.table(data["charge_max"]).any()
    rebuilt = {
        "storage_units": low.notna().any() | high.notna().any() | pumping_is_priced,
        "stores": conditions.inflow().any(),
    }
    is_out = named("stores", share).loc[:, ~named("stores", rebuilt["stores"])] == 0
    if is_out.any(axis=None):
        put(network, "stores", "p_set", is_out.astype(float).where(is_out) * 0.0)
    moved = []
    for kind, own in labels.items():
        for name, label in own.items():
            if rebuilt[kind][label]:
                moved.append(label)
            store = with_own_bus(network, conditions, kind, name, label) if rebuilt[kind][label] else name
            if low[label].notna().any() or high[label].notna().any():
                _limit_store(network, store, float(data["energy_max"].sel(storage=label)), low[label], high[label])
    texts = {
        "In the copy, a storage unit takes the place of the generator for {}.": conditions.reservoirs().difference(
            moved
        ),
        "To hold what `reservoirs` says, the copy has a store on a bus of its own for {}. "
        "Its output is that of the link named with (discharge).": moved,
    }
    return [text.format(counted("reservoir", names)) for text, names in texts.items() if len(names)]


def _set_sizes(network: Any, grid: xr.Dataset, data: xr.Dataset, labels: pd.Series) -> pd.Series:
    """Gives, by label, how many times the network's size the study's is."""
    size, own = data["energy_max"].to_series(), grid["energy_max"].to_series()
    growth = (size / own.where(own > 0)).reindex(size.index).fillna(1.0)
    resized = labels[labels.isin(own.index[own != size.reindex(own.index)])]
    for name, label in resized.items():
        if power := first(network, "storage_units").at[name, "p_nom"]:
            fix(network, "storage_units", "max_hours", [name], size[label] / power)
        factor = pd.DataFrame({name: np.full(len(network.snapshots), growth[label])})
        scale(network, "storage_units", "state_of_charge_set", factor)
    efficiency = data["charge_efficiency"].to_series()
    for name, label in labels[labels.isin(own.index)].items():
        if efficiency[label] != grid["charge_efficiency"].sel(storage=label):
            fix(network, "storage_units", "efficiency_store", [name], efficiency[label])
    return growth


def _set_units(network: Any, grid: xr.Dataset, conditions: Conditions, share: pd.DataFrame, labels: pd.Series) -> None:
    """The storage units' outages and inflow."""
    if labels.empty:
        return
    kind, names = "storage_units", pd.Series(labels.index, labels.to_numpy())
    for attribute in ("p_min_pu", "p_max_pu", "p_set", "p_dispatch_set", "p_store_set"):
        scale(network, kind, attribute, share)
    given = conditions.table(conditions.data["inflow"])[names.index]
    own = as_blocks(grid, "inflow", conditions).T.reindex(names.index).T
    changed = ((given - own).abs() > 1e-9 * given.abs().max()).any() | names.index.isin(conditions.reservoirs())
    put(network, kind, "inflow", given.loc[:, changed].rename(columns=names))
    inflow, left = dense(network, kind, "inflow"), conditions.inflow_share()[names.index].rename(columns=names)
    write(network, kind, "inflow", inflow.where(inflow <= 0, inflow * aligned(left, inflow)))


def _further_limits(grid: xr.Dataset, conditions: Conditions, growth: pd.Series) -> list[pd.DataFrame]:
    """By step, the lowest and highest level where the study's is tighter than the network's, and otherwise NaN."""
    data, steps, limits = conditions.data, conditions.steps, []
    size = data["energy_max"].to_series()
    at_end = ~steps["period"].duplicated(keep="last")
    for key, sign, widest in (("level_min", 1, 0 * size), ("level_max", -1, size)):
        given = conditions.table(data[key])
        # Load blocks are not in order of time, so only the limit at the end of a period says anything of a snapshot.
        given = given.where(~at_end & bool(data.attrs["chronological"]), axis=0)
        given.loc[at_end] = conditions.table(data[key].isel(block=-1, drop=True)).loc[at_end]
        own = grid[key].sel(storage=grid["energy_max"] > 0)
        if "snapshot" in own.dims:
            own = own.isel(snapshot=steps["source"].to_numpy())
        values = np.broadcast_to(own.values, (len(steps), own.sizes["storage"]))
        held = (pd.DataFrame(values, steps.index, own["storage"].values).reindex(columns=size.index) * growth).fillna(
            widest
        )
        limits.append(given.where(sign * (given - held) > 1e-9 * size))
    return limits


def _start_at(network: Any, kind: str, levels: pd.Series) -> None:
    """PyPSA spares an initial level the first snapshot's standing loss, so that is taken off here."""
    if levels.empty:
        return
    (level, flag), table = WORDS[kind], table_of(network, kind)
    kept = (1 - table.steady("standing_loss")[0, 0]) ** weighting(network, "stores")[0]
    own = pd.Series(table.constant(f"{level}_initial")[0, 0], table.names)[levels.index]
    levels = levels * pd.Series(kept, table.names)[levels.index]
    for name, mwh in levels[~np.isclose(levels, own, rtol=1e-12, atol=0)].items():
        fix(network, kind, f"{level}_initial", [name], mwh)
    for attribute in (flag, f"{flag}_per_period"):
        fix(network, kind, attribute, levels.index, False)


def _limit_store(network: Any, name: str, size: float, low: pd.Series, high: pd.Series) -> None:
    fix(network, "stores", "e_nom", [name], size)
    for attribute, mwh in (("e_min_pu", low), ("e_max_pu", high)):
        put(network, "stores", attribute, (mwh / size).to_frame(name))
