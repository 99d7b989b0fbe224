"""A study's caps, written into a PyPSA network as global constraints and as generators' e_sum_min and e_sum_max."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions
from pgm.converters.names import counted
from pgm.converters.pypsa.levels import WORDS
from pgm.converters.pypsa.storage import is_cyclic
from pgm.converters.pypsa.table import weighting
from pgm.converters.pypsa.write import first, fix, table_of


def global_caps(network: Any, grid: xr.Dataset) -> pd.Index:
    """The caps that are global constraints. The reader puts them before those of single generators."""
    units = table_of(network, "generators")
    limited = np.isfinite(units.static("e_sum_min").astype(float)) | np.isfinite(
        units.static("e_sum_max").astype(float)
    )
    return grid.indexes["cap"][: grid.sizes["cap"] - limited.any(axis=(0, 1)).sum()]


def set_caps(network: Any, grid: xr.Dataset, conditions: Conditions, of_all: pd.Index, period: int | None) -> list[str]:
    """For one period, each cap is what the dispatch uses of it there. `of_all` is `global_caps`. Gives the notes."""
    data = conditions.data
    if not data.sizes.get("cap"):
        return []
    caps, lacking = data[["cap_measure", "cap_first", "cap_last", "cap_min", "cap_max"]].to_dataframe(), []
    is_own, use = caps.index.isin(grid.indexes["cap"]), conditions.use_of_measures()
    if period is not None:
        caps = caps[(caps["cap_first"] <= period) & (period <= caps["cap_last"])].copy()
        for side in ("cap_min", "cap_max"):
            caps[side] = caps[side].mask(np.isfinite(caps[side]), caps["cap_measure"].map(use.loc[period]))
    else:
        fills = len(conditions.steps) == len(network.snapshots)
        whole = (caps["cap_first"] == 1) & (caps["cap_last"] == data.sizes["period"]) & fills
        caps, lacking = caps[whole], list(caps.index[~whole & ~is_own])

    terms = data[["term_measure", "term_kind", "term_asset"]].to_dataframe()
    factors, wider = conditions.table(data["term_factor"]), []
    sums: dict[str, list[Any]] = {}
    for name, cap in caps.iterrows():
        own, limits = terms[terms["term_measure"] == cap["cap_measure"]], np.array([cap["cap_min"], cap["cap_max"]])
        if name in of_all:
            stored, ours = _storage_counted(network, str(name)), own[own["term_kind"] == "storage"]
            if period is None:
                # The study's initial levels are before the first snapshot's standing loss, and PyPSA's after it.
                opening = data["level_initial"].to_series()[ours["term_asset"]].to_numpy()
                shift = stored["rate"] @ stored["opening"] - factors[ours.index].iloc[0].to_numpy() @ opening
                wider += [name] * (len(stored) > len(ours))
            else:
                shift = stored["rate"] @ (stored["opening"] - stored["closing"])
            for limit in limits[np.isfinite(limits)][:1]:
                fix(network, "global_constraints", "constant", [name], limit + shift)
            continue
        unit = own["term_asset"].iloc[0]
        ratio = _counted_per_mwh(network, conditions, unit) / factors[own.index[0]].to_numpy()
        if np.allclose(ratio[np.isfinite(ratio)], mean := ratio[np.isfinite(ratio)].mean()):
            sums.setdefault(unit, []).append(np.sort(limits * mean))
        else:
            lacking.append(name)
    for unit, each in sums.items():
        _set_energy_sums(network, unit, max(low for low, _ in each), min(high for _, high in each))
    texts = {
        "The copy lacks {}: PyPSA limits a generator's energy only over all snapshots, by their `generators` "
        "weighting. Take one `period` at a time, or add the limit to its model.": lacking,
        "In the copy, {} also counts the storage that `reservoirs` gives an initial level, as the study does not. "
        "Take one `period` at a time to match the study.": wider,
    }
    return [text.format(counted("cap", names)) for text, names in texts.items() if names]


def _counted_per_mwh(network: Any, conditions: Conditions, unit: str) -> Any:
    """By step, what a MWh that the unit injects adds to its energy sum. NaN for a snapshot of no length."""
    hours = weighting(network, "objective")
    ratio = weighting(network, "generators") / np.where(hours > 0, hours, np.nan)
    return ratio[conditions.steps.index] / first(network, "generators").at[unit, "sign"]


def _set_energy_sums(network: Any, unit: str, low: float, high: float) -> None:
    fix(network, "generators", "e_sum_min", [unit], low)
    fix(network, "generators", "e_sum_max", [unit], high)


def _storage_counted(network: Any, name: str) -> pd.DataFrame:
    """The `rate`, `opening` level and any set `closing` level of each storage that a global constraint counts."""
    constraint = first(network, "global_constraints").loc[name]
    attribute = constraint["carrier_attribute"]
    rates = first(network, "carriers").get(attribute, {}) if constraint["type"] == "primary_energy" else {attribute: 1}
    years = network.investment_period_weightings["years"].iloc[0] if len(network.investment_periods) else 1.0
    # A store without a carrier takes that of its bus.
    network.calculate_dependent_values()
    parts = []
    for kind, (level, _) in WORDS.items():
        table = table_of(network, kind)
        rate = years * np.nan_to_num([rates.get(carrier, 0.0) for carrier in table.text("carrier")]) * ~is_cyclic(table)
        levels = table.constant(f"{level}_initial")[0, 0], table.series(f"{level}_set")[0, -1]
        parts.append(np.column_stack([rate, *levels])[rate != 0])
    return pd.DataFrame(np.vstack(parts), columns=["rate", "opening", "closing"])
