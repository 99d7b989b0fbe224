"""The compiled annealing on the cuts. It takes some thirty steps for each one in Python, once Numba has loaded."""

import numpy as np

from pgm.arrays import Flags
from pgm.solver.control import Control
from pgm.solver.heuristics import compiled_annealing
from pgm.solver.heuristics.compiled_rules import CompiledRules
from pgm.solver.heuristics.estimate import Functions
from pgm.solver.heuristics.placements import Placements

# Steps between two looks at the clock.
CHUNK = 5000


class QuickSearch:
    def __init__(self, placements: Placements, control: Control) -> None:
        self._rules, self._control, self._options = CompiledRules(placements), control, control.options.search
        self._random = np.random.default_rng(0)

    def annealed(self, starts: Flags, functions: Functions, heat: float, steps: int) -> Flags | None:
        """The best schedule met that keeps the rules, if any. `starts` need not keep them."""
        job, start = self._rules.numbered(starts)
        rules = self._rules.rules(job)._replace(cost=self._rules.costs_with(functions.linear))
        estimate = compiled_annealing.Estimate(np.empty((len(functions.base), 0)), *functions[:3])
        chunks, best, price = steps // CHUNK + 1, start[:0], heat
        heats = heat * np.geomspace(1.0, self._options.coldest, chunks + 1)
        for at in range(chunks):
            self._control.check()
            seed = int(self._random.integers(2**31))
            found, price, _ = compiled_annealing.anneal(
                rules, estimate, start, heats[at : at + 2], steps // chunks, price, self._options.lifted, seed
            )
            best = found if len(found) else best
        return self._rules.starts(job, best) if len(best) else None
