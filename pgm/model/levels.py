"""What is planned with the schedule, before anything deviates: levels between periods, and shares of the caps."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model
from scipy import sparse

from pgm.model.terms import mapped, weighted_sum

SIDE = xr.DataArray([1, -1], {"side": ["upper", "lower"]})


def add_levels_and_shares(model: Model, data: xr.Dataset) -> None:
    """Once these are fixed, each period's dispatch stands alone."""
    if data.sizes["storage"]:
        _add_planned_levels(model, data)
    if has_share(data).any():
        _add_shares(model, data)


def boundaries(data: xr.Dataset) -> pd.Index:
    """Boundary t is the end of period t, and boundary 0 the start of the horizon."""
    return pd.RangeIndex(data.sizes["period"] + 1, name="boundary")


def planned_levels(model: Model, data: xr.Dataset) -> tuple[LinearExpression, LinearExpression]:
    """(period, storage): the level with which each period begins, and that with which it ends."""
    picks, periods = sparse.eye_array(len(boundaries(data)), format="csr"), data.get_index("period")
    level = model["planned_level"]
    return mapped(level, picks[:-1], "boundary", periods), mapped(level, picks[1:], "boundary", periods)


def last_blocks(data: xr.Dataset) -> xr.DataArray:
    """(period, block): the block ends its period. Any after it have no hours."""
    exists = data["hours"] > 0
    return exists & ~exists.shift(block=-1, fill_value=False)


def has_share(data: xr.Dataset) -> xr.DataArray:
    """(period, measure, side): some cap limits the measure on that side in that period."""
    return (_covers(data) & np.isfinite(_cap_limits(data))).any("cap").transpose("period", "measure", "side")


def _add_planned_levels(model: Model, data: xr.Dataset) -> None:
    cyclic, coords = data["level_cyclic"], [boundaries(data), data.get_index("storage")]
    limits = []
    for name in ("level_min", "level_max"):
        at_ends = data[name].where(last_blocks(data), 0).sum("block").values
        at_start = np.where(cyclic, at_ends[-1], data["level_initial"])
        limits.append(xr.DataArray(np.vstack([at_start, at_ends]), coords))
    level = model.add_variables(limits[0], limits[1], name="planned_level")
    if cyclic.any():
        rise = level.isel(boundary=-1, drop=True) - level.isel(boundary=0, drop=True)
        model.add_constraints(rise == 0, name="cyclic_level", mask=cyclic)


def _add_shares(model: Model, data: xr.Dataset) -> None:
    exists, limit = has_share(data), _cap_limits(data)
    share = model.add_variables(-math.inf, math.inf, coords=exists.coords, name="share", mask=exists)
    binds = np.isfinite(limit)
    planned = weighted_sum(share, (_covers(data) & binds) * SIDE, "period", "measure")
    if data.sizes["storage"]:
        planned += weighted_sum(model["planned_level"], _drained(data) * SIDE, "boundary", "storage")
    model.add_constraints(planned <= (limit * SIDE).where(binds, 0), name="cap", mask=binds)


def _cap_limits(data: xr.Dataset) -> xr.DataArray:
    return data["cap_max"].where(SIDE > 0, data["cap_min"])


def _covers(data: xr.Dataset) -> xr.DataArray:
    """(cap, period, measure): the cap counts that measure in that period."""
    during = (data["cap_first"] <= data["period"]) & (data["period"] <= data["cap_last"])
    return during & (data["cap_measure"] == data["measure"])


def _drained(data: xr.Dataset) -> xr.DataArray:
    """(cap, storage, boundary): what a MWh of each planned level counts towards each cap."""
    terms = data.isel(term=data["term_kind"].values == "storage", period=0, block=0, drop=True)
    counts = (terms["term_measure"] == data["cap_measure"]) & (terms["term_asset"] == data["storage"])
    boundary = xr.DataArray(boundaries(data))
    fall = 1 * (boundary == data["cap_first"] - 1) - (boundary == data["cap_last"])
    return (counts * terms["term_factor"]).sum("term") * fall
