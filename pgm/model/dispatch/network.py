"""DC flow, with lines that open for maintenance or fail."""

import math

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model

from pgm.model.big_m import open_branch_bounds, reachable_ratings
from pgm.model.dispatch.part import Part, add_by_block
from pgm.model.terms import mapped, weighted_sum
from pgm.model.topology import branch_derates, incidence, may_open, reference_buses

DIRECTION = xr.DataArray([1, -1], {"direction": ["forward", "backward"]})


def add_network(model: Model, data: xr.Dataset) -> Part:
    """(18)-(20). A branch that never opens needs no big-M: its law is an equation and its rating a bound."""
    free = xr.zeros_like(data["bus"], float).where(reference_buses(data), math.inf)
    angle = add_by_block(model, data, "angle", ["bus"], -free, free)
    opens, derated = may_open(data), branch_derates(data).any("job")
    if (opens | derated).any():
        data = data.assign(rating=reachable_ratings(data))
    rating = data["rating"].where(~(opens | derated), math.inf)
    flow = add_by_block(model, data, "flow", ["branch"], -rating, rating)

    leaves = incidence(data)
    mismatch = flow - mapped(angle, leaves * data["susceptance"].values[:, None], "bus", data.get_index("branch"))
    shifted = -data["susceptance"] * data["phase_shift"]
    model.add_constraints(mismatch == shifted, name="flow_law", mask=~opens)
    if (opens | derated).any():
        _add_changing_branches(model, data, mismatch, shifted)
    return Part([mapped(flow, -leaves.T, "branch", data.get_index("bus"))], [])


def _add_changing_branches(model: Model, data: xr.Dataset, mismatch: LinearExpression, shifted: xr.DataArray) -> None:
    opens, derates = may_open(data), branch_derates(data)
    is_open = weighted_sum(model["out"], derates == 1, "job")
    big_m, largest_flow = open_branch_bounds(data)
    law = mismatch * DIRECTION - is_open * big_m <= shifted * DIRECTION
    model.add_constraints(law, name="flow_law_unless_open", mask=opens)  # (18), (19)

    # Part of an unlimited rating is still unlimited, so such a branch loses its flow only by opening.
    limited = np.isfinite(data["rating"])
    rating, unlimited = data["rating"].where(limited, 0), largest_flow.where(~limited, 0)
    lost = weighted_sum(model["out"], derates, "job") * rating + is_open * unlimited
    within = model["flow"] * DIRECTION + lost <= rating + unlimited
    model.add_constraints(within, name="rating", mask=opens | (derates.any("job") & limited))  # (20)
