"""The bound behind every robust upper bound, on its own.

On small studies the search nearly always finds the true worst case, which would hide a bound that is too low.
"""

import itertools
import random

import numpy as np
import pytest

from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.subproblem.case import Case
from tests.brute_force.draw import GRID, draw, some_features
from tests.brute_force.schedules import is_out, legal_plans
from tests.properties.agreement import seeds, slack, study_of
from tests.solver.setting import workspace_of


def directions(recourse, deviation):
    return (
        (deviation, recourse.case.system.deviations.downwards(deviation))
        if recourse.two_way[deviation]
        else (deviation,)
    )


def vertices(recourse, free, count):
    for spent in range(count + 1):
        for deviations in itertools.combinations(free, spent):
            yield from itertools.product(*(directions(recourse, own) for own in deviations))


def check_bounds(rng, case):
    """Decide some deviations, leave some free, and hold the bounds against every choice of the free ones."""
    recourse = AffineRecourse(case)
    possible = np.flatnonzero(recourse.possible).tolist()
    rng.shuffle(possible)
    free = possible[: rng.randint(1, 4)]
    chosen = tuple(rng.choice(directions(recourse, other)) for other in possible[len(free) :][: rng.randint(0, 3)])
    count = rng.randint(min(1, len(free)), len(free))
    interpolated = recourse.bound(chosen, np.isin(range(len(recourse.possible)), free), count).costs
    by_shedding = recourse.by_shedding(case.solve().cost, len(chosen) + count)[len(chosen) :]
    for vertex in vertices(recourse, free, count):
        spent, cost = len(vertex), case.solve(chosen + vertex).cost
        assert min(*interpolated[spent:], *by_shedding[spent:]) >= cost - slack(cost), (chosen, vertex)


@pytest.mark.parametrize("seed", seeds(3))
def test_no_realisation_costs_more_than_the_recourse(seed):
    always = ["deviations", "microgrids", "wind"][: 1 + seed % 3]
    drawn = draw(
        seed, *some_features(seed, *always, among=[*GRID, "line_outages", "unit_outages", "derate"]), most_lps=None
    )
    dispatcher, rng, plans = workspace_of(study_of(drawn).data).dispatcher, random.Random(seed), legal_plans(drawn)
    system = dispatcher.system
    for _ in range(12):
        period, plan = rng.choice(drawn.periods), rng.choice(plans)
        out = np.array([is_out(job, starts, period) for job, starts in zip(drawn.jobs, plan, strict=True)], float)
        check_bounds(rng, Case(dispatcher, period - 1, out, rng.randrange(len(system.contingencies))))
