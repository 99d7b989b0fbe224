"""The two dear steps of a hull cut, compiled. Set number n has job j out if bit j of n is 1."""

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.compiled import compiled, inner

PIVOTS_A_JOB = 30
# As a share of the largest cost, and of a weight.
ROUNDING = 1e-11
LEAST_PIVOT = 1e-9


@compiled
def highest(constants: Floats, slopes: Floats) -> Floats:
    """By set: the highest of these cuts."""
    most, values = np.full(2 ** slopes.shape[1], -np.inf), np.empty(2 ** slopes.shape[1])
    for cut, constant in enumerate(constants):
        _on_sets(constant, slopes[cut], values)
        for number in range(len(most)):
            most[number] = values[number] if values[number] > most[number] else most[number]
    return most


@compiled
def cheapest_mix(costs: Floats, out: Floats, order: Ints) -> tuple[Floats, Floats]:
    """The weights of the sets and the slopes of their cost, by the primal simplex method. No bound rests on them.

    It begins from the chain of sets that takes the jobs out in `order`, which is that of falling `out`. The rows are
    the jobs, and then the sum of the weights.
    """
    jobs, enough = len(out), -ROUNDING * max(costs.max(), -costs.min())
    basis, weights, inverse = np.zeros(jobs + 1, np.int64), np.ones(jobs + 1), np.zeros((jobs + 1, jobs + 1))
    inverse[0, jobs] = 1.0
    for at, job in enumerate(order):
        basis[at + 1], weights[at], weights[at + 1] = basis[at] + 2**job, weights[at] - out[job], out[job]
        inverse[at, job], inverse[at + 1, job] = -1.0, 1.0
    duals, plane, column = np.empty(jobs + 1), np.empty(len(costs)), np.empty(jobs + 1)
    for _ in range(PIVOTS_A_JOB * jobs):
        for row in range(jobs + 1):
            duals[row] = 0.0
            for at, own in enumerate(basis):
                duals[row] += costs[own] * inverse[at, row]
        _on_sets(duals[jobs], duals[:jobs], plane)
        entering, least = -1, enough
        for number, cost in enumerate(costs):
            if cost - plane[number] < least:
                entering, least = number, cost - plane[number]
        if entering < 0 or not _pivot(entering, basis, weights, inverse, column):
            break
    mix = np.zeros(len(costs))
    for at, own in enumerate(basis):
        mix[own] = weights[at]
    return mix, duals[:jobs]


@inner
def _pivot(entering: int, basis: Ints, weights: Floats, inverse: Floats, column: Floats) -> bool:
    jobs, leaving, step = len(basis) - 1, -1, np.inf
    for at in range(jobs + 1):
        column[at] = inverse[at, jobs]
        for job in range(jobs):
            column[at] += inverse[at, job] * (entering >> job & 1)
        if column[at] > LEAST_PIVOT and weights[at] < step * column[at]:
            leaving, step = at, weights[at] / column[at]
    if leaving < 0:
        return False
    for row in range(jobs + 1):
        own = inverse[leaving, row] / column[leaving]
        for at in range(jobs + 1):
            inverse[at, row] -= own * column[at]
        inverse[leaving, row], weights[row] = own, max(weights[row] - step * column[row], 0.0)
    basis[leaving], weights[leaving] = entering, step
    return True


@inner
def _on_sets(constant: float, slopes: Floats, values: Floats) -> None:
    values[0], count = constant, 1
    for slope in slopes:
        without, within = values[:count], values[count : 2 * count]
        for number in range(count):
            within[number] = without[number] + slope
        count *= 2
