"""A plane under the convex envelope of a cost that is known on every whole set of outages."""

from collections.abc import MutableMapping
from functools import cache

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver.cut import Cut
from pgm.solver.lp import Entries, LinearProgramme
from pgm.solver.workers import Workspace

Lps = MutableMapping[object, LinearProgramme]
"""Warm LPs, which the caller keeps between calls. Where there are none, compiled code takes their place."""

# Beside its fraction's own doubt, each job counts for this much, so that whole ones are ranked too.
BASE_DOUBT = 0.02


def envelope_cut(
    constants: Floats, slopes: Floats, out: Floats, priority: Floats, most: int, lps: Lps | None
) -> tuple[Cut, Floats]:
    """A cut that holds for every whole set of outages if the given ones do, and is as high at `out` as it can be.

    The sets of the `most` jobs of highest `priority` are enumerated. At a priority of 0, the job cannot be out. Also
    returns the sets of which `out` is cheapest as a mix.
    """
    doubt = out * (1 - out)
    order = (-priority * (doubt + BASE_DOUBT)).argsort(kind="stable")[: np.count_nonzero(priority)]
    enumerated, rest, is_mixed = order[:most], order[most:], doubt[order[:most]] > 0
    mixed, whole = enumerated[is_mixed], enumerated[~is_mixed]

    held = out.copy()
    held[mixed] = 0.0
    constants = constants + slopes @ held
    costs = _highest(constants, slopes[:, mixed], lps)
    weights, plane = _envelope(costs, out[mixed], lps)
    used = (weights > 1e-9).nonzero()[0]
    corners = held[None].repeat(len(used), axis=0)
    corners[:, mixed] = all_sets(len(mixed))[used]

    found = np.zeros(len(out))
    if len(rest):
        # These get one slope for all sets, and each cut is lowered by the most it can lose from that.
        supporting = slopes[(constants + corners[:, mixed] @ slopes[:, mixed].T).argmax(axis=1)][:, rest]
        found[rest] = _quantiles(supporting, weights[used], out[rest])
        constants += np.minimum(slopes[:, rest] - found[rest], 0.0).sum(axis=1) - slopes[:, rest] @ out[rest]
        if doubt[rest].any():
            plane = _envelope(_highest(constants, slopes[:, mixed], lps), out[mixed], lps)[1]
    flip = 1 - 2 * out[whole]
    if len(whole) or len(rest):
        costs = _highest(constants, np.concatenate([slopes[:, mixed], slopes[:, whole] * flip], axis=1), lps)
    constant, lifted = _lift(costs, plane)
    found[mixed], found[whole] = plane, lifted * flip
    return Cut(constant + float(lifted @ out[whole]), found), corners


def lps_of(workspace: Workspace) -> Lps | None:
    """None once the process has loaded compiled code for its dispatches."""
    return None if workspace.dispatcher.compiled else workspace.scratch


def priority_of(chosen: Flags, possible: Flags | bool) -> Floats:
    """The `chosen` jobs come first, however little they are in doubt."""
    return np.asarray((chosen + BASE_DOUBT**2) * possible)


def _quantiles(slopes: Floats, weights: Floats, out: Floats) -> Floats:
    """By job: the one slope that loses least at `out`. One too steep loses where the job is in, and the reverse."""
    order = slopes.argsort(axis=0)
    rank = (weights[order].cumsum(axis=0) < out).sum(axis=0).clip(max=len(weights) - 1)
    return np.asarray(np.take_along_axis(slopes, order, axis=0)[rank, np.arange(len(out))])


def _lift(costs: Floats, slopes: Floats) -> tuple[float, Floats]:
    """Complete a plane under `costs`: its constant, then one at a time the steepest slope for each further job.

    Taking each from the costs themselves makes the plane valid whatever the accuracy of `slopes`.
    """
    plane = all_sets(len(slopes)) @ slopes
    constant = float((costs[: len(plane)] - plane).min())
    plane, lifted = plane + constant, []
    while len(plane) < len(costs):
        lifted.append((costs[len(plane) : 2 * len(plane)] - plane).min())
        plane = np.concatenate([plane, plane + lifted[-1]])
    return constant, np.array(lifted)


def _highest(constants: Floats, slopes: Floats, lps: Lps | None) -> Floats:
    """By set, of these cuts. Set number n has job j out if bit j of n is 1."""
    if lps is None:
        from pgm.solver.cuts import mixing

        return mixing.highest(constants, np.ascontiguousarray(slopes))
    values = np.empty((len(constants), 2 ** slopes.shape[1]))
    values[:, 0] = constants
    for job in range(slopes.shape[1]):
        np.add(values[:, : 2**job], slopes[:, job, None], out=values[:, 2**job : 2 ** (job + 1)])
    return np.asarray(values.max(axis=0))


@cache
def all_sets(jobs: int) -> Floats:
    """(set, job)"""
    return ((np.arange(2**jobs)[:, None] >> np.arange(jobs)) & 1).astype(float)


def _envelope(costs: Floats, out: Floats, lps: Lps | None) -> tuple[Floats, Floats]:
    """The cheapest mix of sets that averages to `out`, and the slopes of its cost."""
    if not len(out):
        return np.ones(1), out
    if len(out) == 1:
        return np.array([1 - out[0], out[0]]), np.diff(costs)
    if lps is None:
        from pgm.solver.cuts import mixing

        return mixing.cheapest_mix(costs - costs[0], out, np.argsort(-out))
    lp, extra = _mixing_lp(len(out), lps), costs - costs[0]
    scale = max(np.abs(extra[2 ** np.arange(len(out))]).max(), 1e-9 * np.abs(extra).max(), 1.0)
    lp.set_costs(np.arange(len(costs)), extra / scale)
    lp.set_row_bounds(np.arange(len(out)), out, out)
    if lp.solve() != "optimal":
        del lps[_mixing_lp, len(out)]
        return np.eye(1, len(costs))[0], np.zeros(len(out))
    weights, duals = lp.solution()
    return weights, duals[:-1] * scale


def _mixing_lp(jobs: int, lps: Lps) -> LinearProgramme:
    if (_mixing_lp, jobs) not in lps:
        lp = lps[_mixing_lp, jobs] = LinearProgramme(presolve="off")
        lp.add_columns(np.zeros(2**jobs), np.ones(2**jobs), np.zeros(2**jobs))
        lp.add_rows(1.0, Entries.of(np.vstack([all_sets(jobs).T, np.ones(2**jobs)])), 1.0)
    return lps[_mixing_lp, jobs]
