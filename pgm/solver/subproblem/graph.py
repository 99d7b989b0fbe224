"""The grid as a graph: its islands, and the branches that hold it together. All of this is exact."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order
from scipy.sparse.linalg import spsolve_triangular

from pgm.arrays import Flags, Ints
from pgm.solver.subproblem.system import Branches, System


def islands_of(grid: Branches, closed: Flags) -> Ints:
    """By bus: the number of its island."""
    return np.asarray(connected_components(_joins(grid.buses, grid.start[closed], grid.end[closed]), False)[1])


def rejoining(grid: Branches, opened: Ints, island: Ints) -> Flags:
    """By `opened` branch: it is one of a smallest set that would join the islands as they were."""
    group, needed = np.arange(island.max() + 1), np.zeros(len(opened), bool)
    for position, (first, second) in enumerate(zip(island[grid.start[opened]], island[grid.end[opened]], strict=True)):
        needed[position] = group[first] != group[second]
        group[group == group[second]] = group[first]
    return needed


def bridges_of(grid: Branches, closed: Flags, roots: Ints) -> Ints:
    """The closed branches whose loss would split an island. `roots` has a bus of each island.

    In a depth-first tree every branch joins a bus to one above it. A branch of the tree is a bridge if it is the only
    one that leaves the buses below it.
    """
    branches, count = np.flatnonzero(closed), grid.buses + 1
    start, end = grid.start[branches], grid.end[branches]
    # One more bus joins the islands, so that a single search covers them all.
    joins = _joins(count, np.append(start, np.full(len(roots), grid.buses)), np.append(end, roots))
    order, parent = depth_first_order(joins, grid.buses, directed=False)
    rank = np.argsort(order)
    upper, lower = np.sort([rank[start], rank[end]], axis=0)
    above = np.append(0, rank[parent[order[1:]]])
    tree = sparse.csr_array((-np.ones(count - 1), (above[1:], np.arange(1, count))), (count, count))
    own = np.bincount(lower, minlength=count) - np.bincount(upper, minlength=count)
    leaving = spsolve_triangular(tree, own * 1.0, lower=False, unit_diagonal=True)
    return np.asarray(branches[(leaving[lower] == 1) & (above[lower] == upper)])


def beyond(grid: Branches, closed: Flags, bridge: int) -> Flags:
    """By bus: it is on the smaller side of this bridge."""
    island = islands_of(grid, closed & (np.arange(len(closed)) != bridge))
    return np.asarray(
        min((island == island[bus] for bus in (grid.end[bridge], grid.start[bridge])), key=np.count_nonzero)
    )


def _joins(buses: int, start: Ints, end: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(start)), (start, end)), (buses, buses))


def places_along(system: System) -> Ints:
    """By job: its place in a depth-first walk of the grid, in which a line stands just before what lies behind it."""
    grid, jobs = system.branches, system.jobs
    # A last node joins the islands.
    roots = np.unique(islands_of(grid, np.ones(len(grid.start), bool)), return_index=True)[1]
    ends = np.append(grid.start, np.full(len(roots), grid.buses)), np.append(grid.end, roots)
    rank = np.argsort(depth_first_order(_joins(grid.buses + 1, *ends), grid.buses, directed=False)[0])
    by_line = np.zeros(grid.line.max(initial=0) + 2, np.int64)
    np.maximum.at(by_line, grid.line, 2 * np.maximum(rank[grid.start], rank[grid.end]))
    places = by_line[jobs.line]
    places[jobs.entry_job] = 2 * rank[system.columns.bus[jobs.entry_column]] + 1
    return places
