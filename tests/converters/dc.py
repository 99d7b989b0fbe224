"""A DC power flow and a one-hour dispatch on the grid dataset, apart from pgm's model and solver."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve


def at_buses(grid, key):
    """The (bus, element) matrix that puts each element at its bus."""
    rows = grid.indexes["bus"].get_indexer(grid[key].values)
    return sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(grid.sizes["bus"], len(rows)))


def flows(grid, output, other=0.0):
    """Branch flows for the units' output by label, and other injections by bus. Each island has to balance."""
    incidence = (at_buses(grid, "branch_from") - at_buses(grid, "branch_to")).tocsr()
    susceptance, shift = grid["susceptance"].values, grid["phase_shift"].values
    injection = at_buses(grid, "unit_bus") @ output[grid.indexes["unit"]].to_numpy(float)
    injection += other - (grid["demand"] + grid["fixed_demand"]).values
    matrix = (incidence @ sp.diags_array(susceptance) @ incidence.T).tocsr()
    free = pd.Series(connected_components(abs(incidence) @ abs(incidence.T))[1]).duplicated().to_numpy()
    angle = np.zeros(len(free))
    angle[free] = spsolve(matrix[free][:, free].tocsc(), (injection + incidence @ (susceptance * shift))[free])
    flow = susceptance * (incidence.T @ angle - shift)
    np.testing.assert_allclose(incidence @ flow, injection, rtol=0, atol=1e-6 * np.abs(injection).max())
    return pd.Series(flow, grid.indexes["branch"])


def assert_same_flows(ours, theirs):
    np.testing.assert_allclose(ours[theirs.index], theirs, rtol=0, atol=1e-6 * theirs.abs().max())


def least_cost(grid):
    """The cost of one hour, with no shedding and no storage."""
    units, segments = grid["segment_price"].shape
    incidence = at_buses(grid, "branch_from") - at_buses(grid, "branch_to")
    susceptance = grid["susceptance"].values
    links = at_buses(grid, "link_to") @ sp.diags_array(grid["link_efficiency"].values) - at_buses(grid, "link_from")
    start, end = grid["segment_from"].values, grid["segment_to"].values
    low, high = (
        np.clip(grid[key].values[:, None], start, end) - np.clip(0, start, end) for key in ("unit_min", "unit_max")
    )
    price = (grid["segment_price"] + grid["price_shift"]).values.ravel()
    supply = at_buses(grid, "unit_bus") @ sp.kron(sp.eye_array(units), np.ones((1, segments)))
    rows = sp.block_array(
        [
            [supply, links, -incidence, None],
            [None, None, sp.eye_array(len(susceptance)), -sp.diags_array(susceptance / 100) @ incidence.T],
        ]
    )
    right = np.r_[(grid["demand"] + grid["fixed_demand"]).values, -susceptance * grid["phase_shift"].values]
    free = np.full(grid.sizes["bus"], np.inf)
    bounds = np.c_[
        np.r_[low.ravel(), grid["link_min"], -grid["rating"], -free],
        np.r_[high.ravel(), grid["link_max"], grid["rating"], free],
    ]
    cost = np.r_[price, grid["link_price"], np.zeros(len(susceptance) + len(free))]
    solution = linprog(cost, A_eq=rows, b_eq=right, bounds=bounds)
    assert solution.success, solution.message
    return solution.fun + float(grid["no_load_cost"].sum())


def noted(grid, *words):
    return any(all(word in note for word in words) for note in grid.attrs["notes"])
