"""The pricing problem of one setting: the set of outages whose cost is least, less the multipliers of its jobs."""

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.cuts.lagrangian.branch_and_cut import BranchAndCut
from pgm.solver.cuts.lagrangian.sets import Cuts, Known, Sets, keep, values_of
from pgm.solver.options import LagrangianOptions
from pgm.solver.reduced.costing import Reduced, costs_of, flips_of


class Pricing:
    """Its sets are (set, job), and like its multipliers they are over the jobs of its reduced LP alone."""

    def __init__(self, reduced: Reduced, out: Flags, slopes: Floats, places: Ints, options: LagrangianOptions) -> None:
        """It begins from one set and the slopes of a Benders cut. `places` are those of its jobs along the grid."""
        self.jobs, count = reduced.jobs, len(reduced.jobs)
        flips, (when_in, when_out) = flips_of(reduced, out)
        surprises, is_unit = np.zeros((2, 2, count + 1)), ~reduced.is_line
        surprises[0, :, :count] = flips - when_in * is_unit, when_out * is_unit - flips
        surprises[1] = np.abs(surprises[0]).sum(axis=0)
        sets, cuts = Sets.empty(options.spare_sets + count, count), Cuts.empty(options.cuts, count)
        self.known = Known(reduced, sets, cuts, surprises, np.argsort(places, kind="stable"))
        self.multipliers: Floats = np.where(is_unit, slopes, flips)
        self.slopes, self.hull_cost = self.multipliers, 0.0
        """After a climb: those for its next cut, and about what its hull costs at the pool's centre."""
        self.missed = self.unproved = 0.0
        """After `bound`: how far the search had missed the least value, and how far short of that the proof fell."""
        self._options, self._prover = options, BranchAndCut(reduced.lp, options)
        self._add(np.array([out, np.zeros(count, bool)]))
        sets.shares[0] = sets.costs[0] < np.inf

    def follow(self, other: "Pricing") -> None:
        """Go on from where another problem of its period has got to."""
        sets, self.multipliers = self.known.sets, other.multipliers.copy()
        sets.out[:], sets.costs[:], sets.shares[:], _ = other.known.sets
        self._cost_anew()

    def use(self, reduced: Reduced) -> None:
        """Its LP may have been built again, closer to the dispatch."""
        if reduced is not self.known.reduced:
            self.known, self._prover = self.known._replace(reduced=reduced), BranchAndCut(reduced.lp, self._options)
            self._cost_anew()

    def to_check(self, count: int) -> Flags:
        """The sets with the largest shares that this has not given before."""
        sets = self.known.sets
        new = np.flatnonzero((sets.shares > 0) & ~sets.checked)
        chosen = new[np.argsort(-sets.shares[new], kind="stable")[:count]]
        sets.checked[chosen] = True
        return np.ascontiguousarray(sets.out.T[chosen])

    def bound(self, slack: float, nodes: int) -> float:
        """The constant of a cut with its `slopes`. Unless the nodes run out, it is within `slack` of the highest."""
        before = self._least()
        bound, found = self._prover.solve(self.slopes, before, slack, nodes)
        self._add(found)
        self.missed, self.unproved = before - self._least(), self._least() - bound if bound > -np.inf else 0.0
        return bound

    def _least(self) -> float:
        return float(values_of(self.known.sets, self.slopes).min())

    def _add(self, out: Flags) -> None:
        values = values_of(self.known.sets, self.multipliers)
        for own, cost in zip(out, costs_of(self.known.reduced, out)[0], strict=True):
            keep(self.known.sets, own, cost, self.multipliers, values)

    def _cost_anew(self) -> None:
        sets = self.known.sets
        kept = np.flatnonzero(sets.costs < np.inf)
        costs = costs_of(self.known.reduced, np.ascontiguousarray(sets.out.T[kept]))[0]
        sets.costs[kept] = np.where(costs < np.inf, costs, sets.costs[kept])
