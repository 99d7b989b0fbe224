"""The bound behind every robust upper bound, on its own.

On small studies the search nearly always finds the true worst case, which would hide a bound that is too low.
"""

import itertools
import random

import numpy as np
import pytest

from pgm.solver.adversary.policy import Policy
from pgm.solver.dispatch.case import Case, Dispatcher
from pgm.solver.dispatch.compile import compile_system
from tests.brute_force.draw import GRID, draw, some_features
from tests.brute_force.schedules import is_out, legal_plans
from tests.properties.agreement import seeds, slack, study_of


def directions(policy, deviation):
    return (deviation, ~deviation) if policy.two_way[deviation] else (deviation,)


def check_bounds(rng, case):
    """Decide some deviations, leave some free, and hold the bounds against every choice of the free ones."""
    policy = Policy(case)
    possible = np.flatnonzero(policy.possible).tolist()
    rng.shuffle(possible)
    free = possible[: rng.randint(1, 4)]
    chosen = tuple(rng.choice(directions(policy, other)) for other in possible[len(free) :][: rng.randint(0, 3)])
    count = rng.randint(min(1, len(free)), len(free))
    interpolated = policy.bound(chosen, np.isin(range(len(policy.possible)), free), count).costs
    by_shedding = policy.shedding(case.solve().cost + case.fixed_cost, len(chosen) + count)[len(chosen) :]
    for spent in range(count + 1):
        for deviations in itertools.combinations(free, spent):
            for vertex in itertools.product(*(directions(policy, deviation) for deviation in deviations)):
                cost = case.solve(chosen + vertex).cost + case.fixed_cost
                assert min(*interpolated[spent:], *by_shedding[spent:]) >= cost - slack(cost), (chosen, vertex)


@pytest.mark.parametrize("seed", seeds(3))
def test_no_realisation_costs_more_than_the_policy(seed):
    always = ["deviations", "microgrids", "wind"][: 1 + seed % 3]
    drawn = draw(
        seed, *some_features(seed, *always, among=[*GRID, "line_outages", "unit_outages", "derate"]), most_lps=None
    )
    system, rng, plans = compile_system(study_of(drawn).data), random.Random(seed), legal_plans(drawn)
    dispatcher = Dispatcher(system)
    for _ in range(12):
        period, plan = rng.choice(drawn.periods), rng.choice(plans)
        out = np.array([is_out(job, starts, period) for job, starts in zip(drawn.jobs, plan, strict=True)], float)
        check_bounds(rng, Case(dispatcher, period - 1, out, rng.randrange(len(system.contingencies))))
