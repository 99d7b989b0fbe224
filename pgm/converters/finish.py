"""The steps that every reader ends with: minimum outputs, load shedding, missing limits and cost segments."""

import numpy as np
import xarray as xr

from pgm.arrays import Floats
from pgm.converters.costs import segment_table
from pgm.converters.draft import Draft, anywhere
from pgm.converters.islands import islands
from pgm.converters.limits import settle_limits
from pgm.converters.names import burns_fuel, stands_for_shedding

# A missing limit becomes this multiple of everything else in the network, which leaves room for a demand profile.
HEADROOM = 10.0
# For networks whose static values are placeholders for a study's series.
SMALLEST_STAND_IN = 10_000.0
ANY_SUSCEPTANCE = 1e4
HOURS_A_YEAR = 8784
_LIMITS = {
    "unit": ("unit_min", "unit_max", "capacity"),
    "link": ("link_min", "link_max"),
    "storage": ("charge_max", "discharge_max"),
}


def finish(draft: Draft, segments: int, enforce_minimum: bool) -> xr.Dataset:
    draft.check()
    units = draft.labels("unit")
    _settle_zero_reactance(draft)
    _settle_minimum(draft, enforce_minimum)
    settle_limits(draft, _peak_demand(draft))
    _mark_load_shedding(draft)
    curves = _cut_costs(draft, segments)
    _note_free_units(draft, curves)
    draft.note("No cost is given for {}.", "unit", units, [np.isnan(prices).any() for _, prices in curves])
    draft.note(
        "No rating is given for {}: flow there is unlimited.",
        "branch",
        draft.labels("branch"),
        np.isinf(draft["rating"]),
    )
    _note_stranded_load(draft)
    grid = draft.dataset()
    for key, table in zip(("segment_from", "segment_to", "segment_price"), segment_table(curves), strict=True):
        grid[key] = (("unit", "segment"), table)
    return grid.assign_coords(segment=np.arange(1, grid.sizes["segment"] + 1))


def _settle_zero_reactance(draft: Draft) -> None:
    """Outside a loop a branch's reactance does not affect any flow, so there it may be 0."""
    stiff, branches = np.isinf(draft["susceptance"]), draft.labels("branch")
    starts, ends = draft["branch_from"].ravel(), draft["branch_to"].ravel()
    looped = np.zeros(len(branches), dtype=bool)
    for i in np.flatnonzero(anywhere(stiff)):
        island = islands(draft.labels("bus"), np.delete(starts, i), np.delete(ends, i))
        looped[i] = island[starts[i]] == island[ends[i]]
    why = "the reactance is 0 (or between DC buses, the resistance) in a loop; give it one, or merge its buses"
    draft.refuse(why, "branch", branches, looped)
    draft.note("The reactance of {} is 0, which outside a loop does not matter.", "branch", branches, stiff)
    draft["susceptance"] = np.where(stiff, ANY_SUSCEPTANCE, draft["susceptance"])


def _note_stranded_load(draft: Draft) -> None:
    starts, ends = ([*draft[f"branch_{end}"].ravel(), *draft[f"link_{end}"].ravel()] for end in ("from", "to"))
    island = islands(draft.labels("bus"), starts, ends)
    supplied = island.isin(island[draft["unit_bus"].ravel()]).to_numpy()
    stranded = anywhere(draft["demand"] + draft["fixed_demand"] > 0) & ~supplied
    draft.note("No unit can reach the demand at {}.", "bus", island.index, stranded)


def _settle_minimum(draft: Draft, enforce: bool) -> None:
    units, no_load = draft.labels("unit"), np.array([cost.no_load for cost in draft.costs])
    if enforce:
        draft["no_load_cost"] = no_load
    else:
        text = "Minimum outputs and no-load costs of {} are left out; `minimum_output: enforce` keeps them."
        draft.note(text, "unit", units, ((draft["unit_min"] > 0) & ~draft.held) | (no_load != 0))
        draft["unit_min"] = np.where(draft.held, draft["unit_min"], np.minimum(draft["unit_min"], 0.0))
        must_absorb = draft.switchable & ~draft.held & (draft["unit_max"] < 0)
        text = "The least power that {} must absorb while on is left out; `minimum_output: enforce` keeps it."
        draft.note(text, "committable unit", units, must_absorb)
        draft["unit_max"] = np.where(must_absorb, 0.0, draft["unit_max"])


def _mark_load_shedding(draft: Draft) -> None:
    units = draft.labels("unit")
    named = stands_for_shedding(units, draft["unit_carrier"].ravel(), draft["unit_bus"].ravel())
    draft["sheds_load"] = named & anywhere(draft["unit_max"] > 0)
    text = (
        "Taken for load shedding, by name or carrier, and so no capacity for reserve or adequacy: {}. Their output "
        "has their own price and is not reported as shed load; remove them to have it so."
    )
    draft.note(text, "unit", units, draft["sheds_load"])


def _note_free_units(draft: Draft, curves: list[tuple[Floats, Floats]]) -> None:
    """A price of 0 is often one that nobody entered."""
    units = draft.labels("unit")
    real = ~draft["sheds_load"].ravel() & anywhere(draft["unit_max"] > draft["unit_min"])
    free = real & np.array([not prices.any() for _, prices in curves]) & ~anywhere(draft["price_shift"] != 0)
    if (free == real).all() and not draft["link_price"].any():
        text = "The network has no prices, for any of {}, so only shed load tells schedules apart"
    else:
        text = "The network gives a price of 0 where the name or carrier is that of a fuel: {}"
        free &= burns_fuel(draft["unit_carrier"].ravel(), units)
    draft.note(f"{text}. Give costs in the network, or under `cost_curves`.", "unit", units, free)


def _cut_costs(draft: Draft, segments: int) -> list[tuple[Floats, Floats]]:
    """Each unit's breakpoints and prices, after giving a limit to whatever has none."""
    peak = _peak_demand(draft)
    low, high = _output_range(draft)
    # Equal pieces of an unlimited range would say nothing about the outputs that occur.
    secants = np.linspace(np.where(np.isinf(low), -peak, low), np.where(np.isinf(high), peak, high), segments + 1).T
    _close_open_limits(draft, peak)
    low, high = _output_range(draft)
    curved = [bool(cost.curvature) for cost in draft.costs]
    draft.note(
        f"The polynomial costs of {{}} are cut into {segments} linear segments.", "unit", draft.labels("unit"), curved
    )
    return [cost.cut(min(low[i], 0.0), max(high[i], 0.0), secants[i]) for i, cost in enumerate(draft.costs)]


def _output_range(draft: Draft) -> tuple[Floats, Floats]:
    return draft["unit_min"].min(axis=(0, 1)), draft["unit_max"].max(axis=(0, 1))


def _peak_demand(draft: Draft) -> float:
    return float((np.abs(draft["demand"]) + np.abs(draft["fixed_demand"])).sum(axis=2).max())


def _close_open_limits(draft: Draft, peak: float) -> None:
    """The bounds on cost are proved over finite ranges."""
    sizes = [np.abs(draft[key]).max(axis=(0, 1)) for key in ("unit_min", "unit_max", "charge_max")]
    network_size = peak + sum(size[np.isfinite(size)].sum() for size in sizes)
    limit = max(float(np.ceil(HEADROOM * network_size)), SMALLEST_STAND_IN)
    text = f"No limit is given for {{}}: {limit:,.0f} MW stands in for it, far above the size of the network."
    draft["power_assumed"] = draft["power_assumed"] | anywhere(np.isinf(draft["discharge_max"]))
    for dim, keys in _LIMITS.items():
        firm = " Reserve and adequacy count it, so give a true one for those." if dim == "unit" else ""
        draft.note(text + firm, dim, draft.labels(dim), np.isinf(draft[keys[0]]) | np.isinf(draft[keys[1]]))
        for key in keys:
            draft[key] = np.nan_to_num(draft[key], posinf=limit, neginf=-limit)
    # No storage can take in or give more than this within a year.
    energy = limit * HOURS_A_YEAR + np.abs(draft["level_initial"]).max(initial=0.0)
    for key in ("energy_max", "level_min", "level_max"):
        draft[key] = np.nan_to_num(draft[key], posinf=energy, neginf=-energy)
