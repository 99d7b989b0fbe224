"""A cut from one topology must hold in every other. The optimum alone would seldom show that one does not."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from pgm.solver.control import Control
from pgm.solver.objectives.objective import Target
from pgm.solver.objectives.topology_cuts import copper_plate
from pgm.solver.options import DispatchOptions
from pgm.solver.problem import Problem
from pgm.solver.realisation import Allocation, Realisation, Subproblem
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.dispatcher import Dispatcher
from pgm.solver.subproblem.duality import dual_terms
from pgm.solver.workers import Workspace
from tests.brute_force.draw import draw
from tests.brute_force.draw_security import draw_secure
from tests.properties.agreement import seeds, slack, study_of
from tests.properties.test_lagrangian import check_reduced
from tests.properties.test_security import GRID, PLANT
from tests.solver.setting import reduced_of, workspace_of

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")


def every_topology(seed, secure, rng):
    """A problem, a dispatcher, a target, a realisation, every whole state that the target allows, and their costs."""
    features = "many_line_jobs", "spur", "forced_line_outages", "deviations", *rng.sample(GRID, 2), rng.choice(PLANT)
    data = study_of(draw_secure(seed, *features, most_lps=10**6)).data
    # Tighter ratings leave pockets short.
    data = data.assign(rating=data["rating"] * rng.choice([1.0, 0.6]))
    problem = Problem.of(data if secure else data.drop_vars("contingency"))
    system, assets = problem.system, data["job_asset"].values
    dispatcher = Dispatcher(system, replace(DispatchOptions(), dense_buses=rng.choice([0, 400])))
    period, possible = (
        rng.randrange(data.sizes["period"]),
        np.isin(assets, rng.sample(list(assets), min(len(assets), 6))),
    )
    realisation = Realisation(rng.randrange(len(system.contingencies)), (0,)[: system.deviations.count])
    target = Target(Subproblem(period, Allocation()), possible)

    states = [np.array(own, float) for own in itertools.product(*(range(1 + can) for can in possible))]
    states = np.array([state for state in states if len(set(assets[state > 0])) == state.sum()])
    costs = np.array(
        [Case(dispatcher, period, state, realisation.contingency).solve(realisation.events).cost for state in states]
    )
    return problem, dispatcher, target, realisation, states, costs


@pytest.mark.parametrize("secure", [True, False])
@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.slow_except("0-True", "1-False")
def test_each_cut_is_exact_where_it_is_made_and_true_everywhere(seed, secure):
    rng = random.Random(seed)
    problem, dispatcher, target, realisation, states, costs = every_topology(seed, secure, rng)
    for state, cost in zip(states, costs, strict=True):
        cuts, _ = problem.objective.cuts(dispatcher, target, state, realisation)
        assert max(cut.at(state) for cut in cuts) == pytest.approx(cost, abs=slack(cost))
        cuts += problem.objective.cuts(dispatcher, target, (state + rng.choice(states) + states[-1]) / 3, realisation)[
            0
        ]
        for cut in cuts:
            assert (cut.constant + states @ cut.slopes <= costs + slack(costs)).all()


@pytest.mark.parametrize("seed", seeds(3))
def test_the_reduced_lp_learns_the_cost_of_each_topology_and_its_cuts_hold_in_all(seed):
    rng = random.Random(seed)
    problem, _, target, realisation, states, costs = every_topology(seed, False, rng)
    workspace = Workspace(problem.system, problem.objective, Control())
    for surveyed in (states, rng.choices(states, k=2)):
        reduced = reduced_of(workspace, target.subproblem.period, realisation, target.possible, surveyed)
        # An outage cannot move a bound that is infinite, so the LP then only bounds its cost.
        is_rated = np.isfinite(problem.system.branches.highest_rating).all()
        check_reduced(reduced, states, costs, rng, is_whole=is_rated and surveyed is states)


@pytest.mark.parametrize("seed", seeds(3))
def test_no_single_price_gives_a_higher_floor_than_the_copper_plate(seed):
    """The dual objective is concave in that price, and turns only at the prices of the offers."""
    workspace = workspace_of(study_of(draw(seed, "line_jobs", "minimum_outputs", "negative_prices", "pumps")).data)
    system, rng = workspace.system, np.random.default_rng(seed)
    for period in range(len(system.periods[0])):
        case = Case(workspace.dispatcher, period, rng.integers(2, size=len(system.jobs.derate)) * 1.0)
        floor, prices = copper_plate(case, case.solve(), ())
        turns = [*case.nominal.price.ravel(), -system.value_of_lost_load, system.value_of_lost_load]
        terms = [dual_terms(case, prices._replace(bus=0 * prices.bus + price), ()) for price in turns]
        assert floor == pytest.approx(case.nominal.fixed_cost + max(sum(map(np.sum, own)) for own in terms))
