"""What a relaxation says of each start, for the annealing to go by."""

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.heuristics.compiled_rules import CompiledRules
from pgm.solver.options import ExactSearchOptions


class Prior:
    """`chances` are by job and period.

    The annealing charges each start the temperature times its surprisal. So while it is hot it keeps near the
    relaxation, and as it cools only the true cost is left.
    """

    def __init__(self, compiled: CompiledRules, chances: Floats, options: ExactSearchOptions) -> None:
        optional = np.array([own.optional for own in compiled.placements.jobs])
        of_denial = np.where(optional, 1 - chances.sum(axis=1), 1.0)[compiled.owner]
        held = np.clip([of_denial, chances[compiled.owner, compiled.period]], np.exp(-options.most_surprisal), 1.0)
        self.surprisals: Floats = np.log(held[0] / held[1])
        """By start: minus the logarithm of its chance, less that of a denial."""
        regrets = [own - own.min(initial=np.inf) for own in np.split(self.surprisals, compiled.edges[1:-1])]
        self._edges, self._odds = compiled.edges, np.maximum(np.exp(-np.concatenate(regrets)), options.least_odds)

    def starts(self, jobs: Ints, draws: Floats, is_barred: Flags) -> Ints:
        """A start for each of these jobs, from a uniform draw. The likelier starts are drawn more often."""
        total = np.append(0.0, (self._odds * ~is_barred).cumsum())
        first, last = total[self._edges[jobs]], total[self._edges[jobs + 1]]
        return np.asarray(total.searchsorted(first + (last - first) * draws) - 1)
