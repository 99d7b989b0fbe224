"""Each bound on one period, where storage and caps give it levels. The whole search could hide one that is untrue."""

import itertools
import random

import numpy as np
import pytest

from pgm.solver.adversary.by_deviation import ByDeviation
from pgm.solver.adversary.by_price import ByPrice
from pgm.solver.adversary.recourse import AffineRecourse
from pgm.solver.adversary.tree import Claim, Tree
from pgm.solver.cut import Cut
from pgm.solver.cuts.lagrangian.branch_and_cut import BranchAndCut
from pgm.solver.objectives.objective import Target
from pgm.solver.realisation import Allocation, Realisation, Subproblem
from pgm.solver.subproblem.case import Case
from tests.brute_force.draw import ENERGY, GRID, draw, some_features
from tests.properties.agreement import check_solve, seeds, seeds_slow_at, slack, slow, study_of
from tests.properties.test_lagrangian import some_realisation
from tests.properties.test_recourse import check_bounds, vertices
from tests.solver.setting import AS_MANY_JOBS, options, reduced_of, workspace_of
from tests.solver.test_trees import Blind

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")


def drawn(seed, *always, among=GRID):
    rng = random.Random(seed)
    energy = rng.sample([feature for feature in ENERGY if feature != "dry_year"], 2) + ["dry_year"] * (seed % 2)
    case = draw(seed, *some_features(seed, "blocks", "deviations", *always, *energy, among=among), most_lps=None)
    return rng, workspace_of(study_of(case).data)


def some_state(rng, system, period):
    """Its levels are often close to each other, since most that are far apart only show the price of a shortfall."""
    (lowest, highest), jobs, stocks = system.state_range(period), len(system.jobs.derate), len(system.stocks)
    shares = np.array([rng.random() for _ in range(stocks)])
    shares = np.append(shares, np.clip(shares + [rng.gauss(0, rng.choice([0.02, 0.5])) for _ in shares], 0, 1))
    return np.append([rng.random() < 0.3 for _ in range(jobs)], lowest[jobs:] + shares * (highest - lowest)[jobs:])


def some_case(rng, workspace):
    system = workspace.system
    period = rng.randrange(len(system.periods[0]))
    return Case(workspace.dispatcher, period, some_state(rng, system, period), rng.randrange(len(system.contingencies)))


@pytest.mark.parametrize("seed", seeds_slow_at(4, 2, 3))
def test_no_realisation_costs_more_than_the_recourse(seed):
    rng, workspace = drawn(seed, among=[*GRID, "line_outages", "unit_outages"])
    for _ in range(15):
        check_bounds(rng, some_case(rng, workspace))


@pytest.mark.parametrize("seed", seeds_slow_at(4, 2, 3))
def test_both_trees_are_true_at_every_depth(seed):
    rng, workspace = drawn(seed, among=[*GRID, "line_outages"])
    for _ in range(3):
        recourse = AffineRecourse(case := some_case(rng, workspace))
        worst = np.full(3, -np.inf)
        for vertex in vertices(recourse, np.flatnonzero(recourse.possible).tolist(), 2):
            worst[len(vertex) :] = np.maximum(worst[len(vertex) :], case.solve(vertex).cost)
        for by_price, nodes in itertools.product((False, True), (0, 5, 60)):
            bounds = Blind(np.full(3, worst[0]), recourse.by_shedding(worst[0], 2), [()] * 3)
            way = ByPrice(recourse, bounds, workspace.options.adversary) if by_price else ByDeviation(recourse, bounds)
            if way.roots():
                claim = Claim(worst - 0.01 * abs(worst), np.zeros(3), nodes)
                Tree(case, bounds, way, claim).grow(workspace.control, nodes)
            assert (bounds.upper >= worst - slack(worst.max())).all(), (by_price, nodes)


@pytest.mark.parametrize("seed", seeds_slow_at(4, 0, 3))
def test_no_state_costs_less_than_a_cut(seed):
    rng, workspace = drawn(seed, *["line_jobs"] * (seed % 4 > 1), among=["derate", "minimum_outputs", "pumps", "wind"])
    system, dispatcher, possible = (
        workspace.system,
        workspace.dispatcher,
        np.ones(len(workspace.system.jobs.derate), bool),
    )
    for period in range(len(system.periods[0])):
        (failed, events), state = some_realisation(rng, system), some_state(rng, system, period)
        subproblem, realisation = Subproblem(period, Allocation()), Realisation(failed, events)
        cuts, _ = workspace.objective.cuts(dispatcher, Target(subproblem, possible), state, realisation)
        cost = Case(dispatcher, period, state, failed).solve(events).cost
        assert max(cut.at(state) for cut in cuts) == pytest.approx(cost, abs=slack(cost))
        assert cuts[-1].slopes[len(possible) :] == pytest.approx(cuts[0].slopes[len(possible) :])

        prices = cuts[0].slopes[len(possible) :] * rng.random()
        cuts += workspace.objective.cuts(dispatcher, Target(subproblem, possible, prices), state, realisation)[0]
        reduced = reduced_of(workspace, period, realisation, possible, [state], prices)
        slopes = np.array([rng.uniform(0.5, 2) for _ in possible]) * cuts[-1].slopes[: len(possible)].clip(min=0)
        constant, _ = BranchAndCut(reduced.lp, workspace.options.lagrangian).solve(slopes, np.inf, 0.0, 500)
        assert np.isfinite(constant)
        cuts.append(Cut(constant, np.append(slopes, prices)))
        for other in [state, *(some_state(rng, system, period) for _ in range(15))]:
            cost = Case(dispatcher, period, other, failed).solve(events).cost
            assert all(cut.at(other) <= cost + slack(cost) + slack(cut.constant) for cut in cuts)


@pytest.mark.parametrize("kind", [slow(()), ("deviations",)], ids=["deterministic", "robust"])
@pytest.mark.parametrize("seed", seeds(1))
def test_the_search_for_many_jobs_finds_the_optimum(seed, kind):
    check_solve(
        draw(seed, "blocks", "reservoir", "co2_cap", *kind, most_lps=600), solver=options(strategy=AS_MANY_JOBS)
    )
