"""A period's value as a table over the MW that are lost, and the convolution that adds a unit's forced outages to it.

A table is (2, point): the value and the slope of a line at each point of an even grid. Every line lies under the true
convex function everywhere, and a mean of such lines lies under the mean of the functions. So whatever is read from a
table is a lower bound. It is exact where all sizes fall on the grid, and otherwise low by a second-order term.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.compiled import ZERO, compiled, inner


class Curve(NamedTuple):
    """One period. It has a *slot* for each member of each job that can be out in it, in the order of the jobs.

    A *layer* is a set of blocks in which the assets have the same MW.
    """

    tables: Floats
    """(layer, 2, point): with the forced outages of the assets that have no slot."""
    spacing: float
    """Of the grid, in MW."""
    capacity: Floats
    """(layer, slot): of the slot's asset."""
    rate: Floats
    derate: Floats
    job: Ints
    closes: Flags
    """All four are by slot. The last slot of an asset closes it."""


@inner
def line(table: Floats, spacing: float, low: int, high: int, near: float, lost: float) -> tuple[float, float]:
    """The value at `lost` MW, and the slope, of the line that is nearest to `near` MW among points `low` to `high`."""
    point = min(max(int(near / spacing + 0.5), low), high)
    return table[0, point] + table[1, point] * (lost - point * spacing), table[1, point]


@inner
def convolve(table: Floats, known: int, into: Floats, low: int, high: int, spacing: float, mw: float, q: float) -> None:
    """Write points `low` to `high` with a unit of `mw` that fails at rate `q`. `table` is filled up to `known`."""
    shift = int(mw / spacing + 0.5)
    rest, stop = mw - shift * spacing, max(min(high, known - shift) + 1, low)
    # Slices from 0 let the compiler use vector instructions.
    value, slope = table[0, low:stop], table[1, low:stop]
    far_value, far_slope = table[0, low + shift : stop + shift], table[1, low + shift : stop + shift]
    new_value, new_slope = into[0, low:stop], into[1, low:stop]
    for at in range(stop - low):
        new_value[at] = (1 - q) * value[at] + q * (far_value[at] + rest * far_slope[at])
    for at in range(stop - low):
        new_slope[at] = (1 - q) * slope[at] + q * far_slope[at]
    last_slope = table[1, known]
    last_value = table[0, known] + last_slope * (mw - known * spacing)
    for point in range(stop, high + 1):
        into[0, point] = (1 - q) * table[0, point] + q * (last_value + last_slope * point * spacing)
        into[1, point] = (1 - q) * table[1, point] + q * last_slope


@compiled
def with_units(table: Floats, spacing: float, sizes: Floats, rates: Floats) -> Floats:
    """The table with the forced outages of these units too. It must be straight beyond its last point."""
    last = table.shape[1] - 1
    table, spare = table.copy(), table.copy()
    for unit in range(len(sizes)):
        if rates[unit] > 0 and sizes[unit] > 0:
            convolve(table, last, spare, ZERO, last, spacing, sizes[unit], rates[unit])
            table, spare = spare, table
    return table


@compiled
def leave_one_out(table: Floats, spacing: float, sizes: Floats, rates: Floats, points: int) -> Floats:
    """(unit, 2, point): the first `points` of the table with all the other units. Halving shares the work."""
    found, tables, width = np.empty((len(sizes), 2, points)), [table], 1
    while width < len(sizes):
        width *= 2
        tables.append(table)
    for unit in range(len(sizes)):
        for level in range(1, len(tables)):
            half = width >> level
            if unit % half == 0:
                both, other = unit - unit % (2 * half), unit ^ half
                reach = points
                for each in range(both, min(both + 2 * half, len(sizes))):
                    reach += int(sizes[each] / spacing + 0.5) * (rates[each] > 0)
                others, part = slice(other, other + half), tables[level - 1][:, :reach].copy()
                tables[level] = with_units(part, spacing, sizes[others], rates[others])
        for point in range(points):
            found[unit, 0, point], found[unit, 1, point] = tables[-1][0, point], tables[-1][1, point]
    return found
