"""The grid as a graph, and which of its branches can open."""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pgm.arrays import Ints
from pgm.model.outages import derates


def end_buses(data: xr.Dataset) -> tuple[Ints, Ints]:
    buses = data.get_index("bus")
    return buses.get_indexer(data["branch_from"].values), buses.get_indexer(data["branch_to"].values)


def belongs_to(data: xr.Dataset, labels: str, dim: str) -> sparse.csr_array:
    """(item, `dim`): 1 where the variable `labels` names an element of `dim`, such as a port's link by `port_link`."""
    named = data.get_index(dim).get_indexer(data[labels].values)
    items = np.flatnonzero(named >= 0)
    return sparse.csr_array((np.ones(len(items)), (items, named[items])), shape=(len(named), data.sizes[dim]))


def at_bus(data: xr.Dataset, bus_of: str) -> sparse.csr_array:
    """(component, bus): 1 where a component, such as a unit by `unit_bus`, is connected."""
    return belongs_to(data, bus_of, "bus")


def incidence(data: xr.Dataset) -> sparse.csr_array:
    """(branch, bus): 1 where a branch leaves and -1 where it arrives."""
    return at_bus(data, "branch_from") - at_bus(data, "branch_to")


def reference_buses(data: xr.Dataset) -> xr.DataArray:
    """The first bus of each island that there is with every branch closed."""
    joins = abs(incidence(data))
    _, island = connected_components(joins.T @ joins)
    return data["bus"].isin(data["bus"].values[np.unique(island, return_index=True)[1]])


def by_branch(of_lines: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    """Give each branch the value of the line that it fails and is maintained with."""
    return of_lines.sel(line=data["branch_line"]).drop_vars("line")


def branch_derates(data: xr.Dataset) -> xr.DataArray:
    """(job, branch): the share of its rating that a branch loses to a job. At 1 it is open."""
    return by_branch(derates(data, "line"), data)


def may_open(data: xr.Dataset) -> xr.DataArray:
    """The branches that a job opens, or that may fail."""
    return (branch_derates(data) == 1).any("job") | by_branch(data["line_candidate"], data)
