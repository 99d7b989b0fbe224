"""Lagrangian cuts for a study with critical jobs.

Left free, those jobs would spread out to escape the attacks, and the slopes would suit no schedule. So the slopes are
sought with them held where the cheapest schedule has them. The constants are proved over every set of outages, as ever,
so the cuts hold wherever those jobs are.
"""

from collections.abc import Mapping

from pgm.solver.adversary.response import Response
from pgm.solver.cuts.lagrangian.plays import Plays
from pgm.solver.realisation import Play


class IncumbentPlays(Plays):
    """The response to the cheapest schedule. The master's duals would not do, as they rest on the policies."""

    def renew(self, incumbent: Response) -> None:
        self.weights = {Play.of(own, incumbent.realisations[own]): 1.0 for own in incumbent.subproblems}

    def add_pattern(self, costs: Mapping[Play, float]) -> None:
        """The master has that response's pattern already."""
