"""Cuts that know a unit is either in or out.

Cost is convex in capacity, so half a unit out in two periods looks cheaper than a whole one out in one. The convex
hull of the costs of whole sets of outages has no such flaw, and lifts the relaxation close to the optimum.
"""

import threading
from functools import cache

import highspy
import numpy as np

from pgm.solver.arrays import Floats, Ints
from pgm.solver.highs import OPTIMAL, add_rows, new_highs

# How many jobs have their sets enumerated.
ENUMERATED = 12

_programs = threading.local()


def hull_cut(cuts: Floats, out: Floats, stakes: Floats) -> tuple[Floats, Floats]:
    """A cut that holds for every whole set of outages if `cuts` do, and the sets that `out` is cheapest as a mix of.

    `stakes` ranks the jobs by how much a half outage understates their cost. At 0, the job cannot be out.
    """
    slopes, doubt = cuts[:, 1:], out * (1 - out)
    order = np.argsort(-stakes * (doubt + 0.02), kind="stable")[: np.count_nonzero(stakes)]
    enumerated, rest = order[:ENUMERATED], order[ENUMERATED:]
    mixed, whole = enumerated[doubt[enumerated] > 0], enumerated[doubt[enumerated] == 0]

    held = out.copy()
    held[mixed] = 0.0
    constants = cuts[:, 0] + slopes @ held
    costs = _on_corners(constants, slopes[:, mixed])
    weights, plane = _envelope(costs.max(axis=0), out[mixed])
    used = np.flatnonzero(weights > 1e-9)
    corners = np.tile(held, (len(used), 1))
    corners[:, mixed] = _corners(len(mixed))[used]

    cut = np.zeros(cuts.shape[1])
    if len(rest):
        # These get one slope for all sets, and each cut is lowered by the most it can lose from that.
        supporting = slopes[costs[:, used].argmax(axis=0)][:, rest]
        choices = [supporting.min(axis=0), supporting.max(axis=0)]
        cut[1 + rest] = np.select([out[rest] == 0, out[rest] == 1], choices, weights[used] @ supporting)
        constants += np.minimum(slopes[:, rest] - cut[1 + rest], 0.0).sum(axis=1) - slopes[:, rest] @ out[rest]
        if doubt[rest].any():
            plane = _envelope(_on_corners(constants, slopes[:, mixed]).max(axis=0), out[mixed])[1]
    flip = 1 - 2 * out[whole]
    costs = _on_corners(constants, np.hstack([slopes[:, mixed], slopes[:, whole] * flip])).max(axis=0)
    constant, lifted = _lift(costs, plane)
    cut[0], cut[1 + mixed], cut[1 + whole] = constant + lifted @ out[whole], plane, lifted * flip
    return cut, corners


def _lift(costs: Floats, slopes: Floats) -> tuple[float, Floats]:
    """Complete a plane under `costs`: its constant, then one at a time the steepest slope for each further job.

    Taking each from the costs themselves makes the plane valid whatever the accuracy of `slopes`.
    """
    plane = _corners(len(slopes)) @ slopes
    constant = float((costs[: len(plane)] - plane).min())
    plane, lifted = plane + constant, []
    while len(plane) < len(costs):
        lifted.append((costs[len(plane) : 2 * len(plane)] - plane).min())
        plane = np.concatenate([plane, plane + lifted[-1]])
    return constant, np.array(lifted)


def _on_corners(constants: Floats, slopes: Floats) -> Floats:
    """(cut, set): set number n has job j out if bit j of n is 1."""
    values = np.empty((len(constants), 2 ** slopes.shape[1]))
    values[:, 0] = constants
    for job in range(slopes.shape[1]):
        np.add(values[:, : 2**job], slopes[:, job, None], out=values[:, 2**job : 2 ** (job + 1)])
    return values


@cache
def _corners(jobs: int) -> Ints:
    return (np.arange(2**jobs)[:, None] >> np.arange(jobs)) & 1


def _envelope(costs: Floats, out: Floats) -> tuple[Floats, Floats]:
    """The cheapest mix of sets that averages to `out`, and the slopes of its cost."""
    if not len(out):
        return np.ones(1), out
    if len(out) == 1:
        return np.array([1 - out[0], out[0]]), np.diff(costs)
    highs, sets = _program(len(out)), np.arange(len(costs))
    extra = costs - costs[0]
    scale = max(np.abs(extra[2 ** np.arange(len(out))]).max(), 1.0)
    highs.changeColsCost(len(sets), sets, extra / scale)
    highs.changeRowsBounds(len(out), np.arange(len(out)), out, out)
    highs.run()
    if highs.getModelStatus() != OPTIMAL:
        highs.clearSolver()
        return np.eye(1, len(costs))[0], np.zeros(len(out))
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual[:-1]) * scale


def _program(jobs: int) -> highspy.Highs:
    if jobs not in vars(_programs).setdefault("by_size", {}):
        highs = _programs.by_size[jobs] = new_highs(presolve="off")
        highs.addVars(2**jobs, np.zeros(2**jobs), np.ones(2**jobs))
        add_rows(highs, 1.0, np.vstack([_corners(jobs).T, np.ones(2**jobs)]), 1.0)
    return _programs.by_size[jobs]
