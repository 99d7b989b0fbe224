"""Both ways of proving a case, against every vertex of an angle LP.

A search that finds the true worst case would hide a bound that is too low, so here it learns nothing.
"""

import random
from dataclasses import replace

import numpy as np
import pytest

from pgm.solver.adversary.by_deviation import ByDeviation
from pgm.solver.adversary.by_price import ByPrice
from pgm.solver.adversary.case_bounds import CaseBounds
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.adversary.tree import Claim, Tree
from pgm.solver.subproblem.case import Case
from tests.brute_force.dispatch import PeriodLp
from tests.brute_force.draw import GRID, draw, some_features
from tests.brute_force.optimum import vertices
from tests.properties.agreement import seeds, slack, study_of
from tests.solver.setting import workspace_of

MOST = 3


class Blind(CaseBounds):
    def update(self, *_):
        pass

    def search(self, *_):
        pass


def worst_costs(drawn, period, left):
    lp, worst = PeriodLp(drawn, period), np.full(MOST + 1, -np.inf)
    half_full = {("level", own.name, end): own.mwh / 2 for own in drawn.storage for end in (0, *drawn.periods)}
    for vertex in vertices(drawn, period):
        worst[len(vertex) :] = np.maximum(worst[len(vertex) :], lp.cost(left, vertex, planned=half_full))
    return worst


@pytest.mark.parametrize("seed", seeds(9))
@pytest.mark.slow_except("0", "1", "2", "3")
def test_bounds_are_true_at_every_depth(seed):
    always = ["many_loads", "deviations", *[[], ["microgrids"], ["wind"]][seed % 3]]
    drawn = draw(seed, *some_features(seed, *always, among=[*GRID, "line_outages"]), most_lps=None)
    drawn = replace(drawn, uncertainty=replace(drawn.uncertainty, budget=MOST))
    data, rng = study_of(drawn).data, random.Random(seed)
    workspace = workspace_of(data, dispatch={"dense_buses": 0} if seed % 2 else {})
    system = workspace.system
    period, failed, job = rng.choice(drawn.periods), rng.randrange(len(system.contingencies)), rng.choice(drawn.jobs)
    out = np.array([other is job for other in drawn.jobs], float) * (seed % 4 == 0)
    left = {job.unit: 1 - job.derate * out.max()}
    left |= {data["line"].values[line]: 0 for line in system.contingencies[failed].lines}
    worst = worst_costs(drawn, period, left)

    case = Case(workspace.dispatcher, period - 1, np.append(out, [own.mwh / 2 for own in drawn.storage] * 2), failed)
    recourse = AffineRecourse(case)
    for kind in (ByPrice, ByDeviation):
        for nodes in (0, 5, 60, 5000):
            bounds = Blind(np.full(MOST + 1, worst[0]), recourse.by_shedding(worst[0], MOST), [()] * (MOST + 1))
            branching = (
                ByPrice(recourse, bounds, workspace.options.adversary) if kind is ByPrice else kind(recourse, bounds)
            )
            if branching.roots() and (nodes < 5000 or kind is ByDeviation):
                # Targets that cannot be met keep the tree from resting on a bound that merely looks low enough.
                target = worst - (0.01 * abs(worst) if nodes < 5000 else -slack(worst.max()))
                claim = Claim(target, np.zeros(MOST + 1), nodes)
                proved = Tree(case, bounds, branching, claim).grow(workspace.control, nodes)
                assert (bounds.upper >= worst - slack(worst.max())).all(), (kind, nodes)
    assert proved
