"""Each period's use of what is capped, such as fuel or CO2, beside its planned share."""

import math

import linopy
import pandas as pd
import xarray as xr
from linopy import Model

from pgm.model.dispatch.part import Part
from pgm.model.levels import SIDE, has_share
from pgm.model.terms import mapped, weighted_sum
from pgm.model.topology import belongs_to
from pgm.study.energy import shortfall_prices

COUNTED = {"unit": "output", "link": "link_flow"}


def add_caps(model: Model, data: xr.Dataset) -> Part:
    """The shortfall gives a cost to a share that cannot be kept."""
    exists = has_share(data)
    if not exists.any():
        return Part([], [])
    coords = [*_by_period(data, "measure"), SIDE.get_index("side")]
    missed = model.add_variables(0, math.inf, coords=coords, name="share_shortfall", mask=exists)
    beyond = -model["share"].fillna(0) * SIDE - missed.fillna(0)

    terms = data.isel(term=data["term_kind"].isin(list(COUNTED)).values)
    if terms.sizes["term"]:
        _add_use(model, terms)
        by_measure = belongs_to(terms, "term_measure", "measure").T
        beyond += mapped(model["use"], by_measure, "term", data.get_index("measure")) * SIDE
    model.add_constraints(beyond <= 0, name="within_share", mask=exists)
    price = (shortfall_prices(data).measure * exists).broadcast_like(missed.labels)
    return Part([], [weighted_sum(missed, price, "period", "measure", "side")])


def _add_use(model: Model, data: xr.Dataset) -> None:
    """By term, since linopy pads every row of a family to the length of the longest."""
    use = model.add_variables(-math.inf, math.inf, coords=_by_period(data, "term"), name="use")
    mw = []
    for kind, name in COUNTED.items():
        own = data["term_kind"].values == kind
        if own.any():
            picks = belongs_to(data, "term_asset", kind) * own[:, None]
            mw.append(mapped(model[name], picks, kind, data.get_index("term")))
    counted = (linopy.merge(mw) * (data["hours"] * data["term_factor"])).sum("block")
    model.add_constraints(counted - use == 0, name="term_use")


def _by_period(data: xr.Dataset, dim: str) -> list[pd.Index]:
    """With the scenarios first, if the hours are given by scenario."""
    return [data.get_index(own) for own in (*data["hours"].dims, dim) if own != "block"]
