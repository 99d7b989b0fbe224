"""Cuts between the outages and the outputs of one period, each from the fact that one job is either in or out.

They sit inside the dispatch, where cuts for different jobs add up. So they reach the many jobs of a national grid,
whose sets the hull cannot enumerate. They are lift-and-project cuts, separated as in P. Bonami, "On optimizing over
lift-and-project closures", Mathematical Programming Computation 4 (2012).

The LP only proposes multipliers here. Each row is then worked out from them, and holds whatever they are.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver import tolerances
from pgm.solver.dense_lp import DenseLp

# A job this close to in or out gets no cut. It is so small because a rating can be thousands of times its line's flow.
LEAST_SHARE = 1e-5


class Polytope(NamedTuple):
    """Its first `jobs` columns are 0 or 1."""

    matrix: Floats
    variables: Floats
    """The lower bounds, the upper bounds and the costs: of the columns, and then of the rows."""
    jobs: int

    @property
    def lower(self) -> Floats:
        return np.asarray(self.variables[0])

    @property
    def upper(self) -> Floats:
        return np.asarray(self.variables[1])

    def with_cuts(self, cuts: Floats) -> "Polytope":
        """Each row of `cuts` is [least, factor of each column]."""
        rows = cuts[:, 0], np.full(len(cuts), np.inf), np.zeros(len(cuts))
        return Polytope(np.vstack([self.matrix, cuts[:, 1:]]), np.hstack([self.variables, rows]), self.jobs)


def lift_and_project_cuts(polytope: Polytope, point: Floats) -> Floats:
    """Rows [least, factor of each column] that `point` breaks and that hold at whole jobs."""
    matrix, count = polytope.matrix, len(point)
    values = np.clip(np.append(point, matrix @ point), polytope.lower, polytope.upper)
    jobs, multipliers = _multipliers(polytope, values)
    # Any multipliers give an identity: the job equals `factors` times the columns and the rows.
    factors = np.hstack([np.eye(count)[jobs] - multipliers @ matrix, multipliers])
    factors[np.abs(factors) < 1e-11] = 0.0
    # Measure each from one of its bounds: the job is `rest`, plus `steps` times distances that are not negative.
    share = np.where(factors > 0, values[jobs, None], 1 - values[jobs, None])
    from_upper = (values - polytope.lower) * (1 - share) > (polytope.upper - values) * share
    bounds = np.where(factors == 0, 0.0, np.where(from_upper, polytope.upper, polytope.lower))
    usable = np.isfinite(bounds).all(axis=1)
    bounds[~usable] = 0.0
    signs = np.where(from_upper, -1.0, 1.0)
    steps, rest = factors * signs, (factors * bounds).sum(axis=1, keepdims=True)
    usable &= np.abs(rest[:, 0] - 0.5) < 0.5 - LEAST_SHARE / 20
    # Gomory's mixed-integer cut: the distances must carry the job from `rest` down to 0 or up to 1.
    weights = np.maximum(steps * rest, -steps * (1 - rest))
    fraction = steps[:, : polytope.jobs] % 1
    weights[:, : polytope.jobs] = np.minimum(fraction * rest, (1 - fraction) * (1 - rest))
    weights *= signs * (polytope.lower < polytope.upper)
    least = (rest * (1 - rest))[:, 0] + (weights * bounds).sum(axis=1)
    cuts = _tidy(least[usable], (weights[:, :count] + weights[:, count:] @ matrix)[usable], polytope)
    return np.asarray(cuts[cuts[:, 0] - cuts[:, 1:] @ point > 100 * tolerances.LP])


def _multipliers(polytope: Polytope, values: Floats) -> tuple[Ints, Floats]:
    """For each job, try to write `values` as a mix of a point where it is out and one where it is in.

    The LP is over the first point times its share. Where that fails, its duals say why.
    """
    matrix, count = polytope.matrix, polytope.matrix.shape[1]
    # What lies on a bound lies on it in both points.
    free = np.minimum(values - polytope.lower, polytope.upper - values)[:count] > tolerances.LP
    columns, settled = np.flatnonzero(free), matrix @ (values[:count] * ~free)
    rows = _may_bind(polytope, columns, settled)
    kept = np.append(columns, count + rows)
    fixed = np.append(np.zeros(len(columns)), settled[rows])
    lower, upper, value = polytope.lower[kept] - fixed, polytope.upper[kept] - fixed, values[kept] - fixed
    lp = DenseLp(matrix[np.ix_(rows, columns)], [lower, upper, 0 * kept])
    jobs = columns[columns < polytope.jobs]
    places = np.flatnonzero(np.minimum(values[jobs], 1 - values[jobs]) >= LEAST_SHARE)
    shares = values[jobs[places], None]
    least = np.maximum(shares * lower, value - (1 - shares) * upper)
    most = np.maximum(np.minimum(shares * upper, value - (1 - shares) * lower), least)
    most[np.arange(len(places)), places] *= 1.001
    costs, count, found = -np.eye(len(columns))[places], len(columns), {}
    every_row = np.arange(len(rows), dtype=np.int32)
    for at, job in enumerate(jobs[places].tolist()):
        lp.set_columns(least[at, :count], most[at, :count], costs[at])
        lp.set_row_bounds(every_row, least[at, count:], most[at, count:])
        if lp.solve() == "optimal" and -lp.objective() < (1 - LEAST_SHARE / 10) * values[job]:
            found[job] = lp.solution()[1]
    multipliers = np.zeros((len(found), len(matrix)))
    multipliers[:, rows] = -np.reshape(list(found.values()), (len(found), len(rows)))
    return np.array(list(found), int), multipliers


def _may_bind(polytope: Polytope, columns: Ints, settled: Floats) -> Ints:
    """The rows that these columns can break within their bounds, where the others add what is `settled`."""
    part, count = polytope.matrix[:, columns], polytope.matrix.shape[1]
    ends = [part * np.where(part != 0, side[columns], 0.0) for side in (polytope.lower, polytope.upper)]
    least, most = (settled + own(*ends).sum(axis=1) for own in (np.minimum, np.maximum))
    may = (least < polytope.lower[count:] - tolerances.LP) | (most > polytope.upper[count:] + tolerances.LP)
    return np.flatnonzero(may)


def _tidy(least: Floats, factors: Floats, polytope: Polytope) -> Floats:
    """Scale each cut, drop its tiny factors for the most that they could add, and leave room for rounding."""
    scale = np.abs(factors).max(axis=1, initial=1e-4)
    least, factors, count = least / scale, factors / scale[:, None], factors.shape[1]
    bounds = np.where(factors > 0, polytope.upper[:count], polytope.lower[:count])
    tiny = (np.abs(factors) < 10 * tolerances.LP) & np.isfinite(bounds)
    least -= (factors * np.where(tiny, bounds, 0.0)).sum(axis=1) + 1e-9 / scale
    return np.column_stack([least, np.where(tiny, 0.0, factors)])
