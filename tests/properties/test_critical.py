"""The policies of the adversary and the tree over the starts, against every legal plan."""

from collections import Counter, defaultdict

import numpy as np
import pytest

import pgm
from pgm.solver.cuts.critical.family import CriticalCuts
from pgm.solver.cuts.critical.policies import Policies
from pgm.solver.cuts.critical.policy import Policy
from pgm.solver.master.problem import Master
from pgm.solver.problem import Problem
from pgm.solver.realisation import Allocation
from tests.brute_force.draw import draw, some_features
from tests.brute_force.optimum import BruteForce
from tests.properties.agreement import GAP, check_history, same_cost, seeds, slack, study_of
from tests.solver.setting import AS_MANY_JOBS, options

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")

# Every gap is looked into, and every fractional start of a job that does harm is split.
EAGER = {"wide": -1.0, "least_harm": 0.0, "least_stake": 0.0, "far": 0.01, "near": 0.0, "rounds": 25}
OTHERS = ["derate", "island", "minimum_outputs", "negative_prices", "blocks", "wind", "crew_limit", "blackouts"]


def starts_of(case, plan):
    return np.array([[period in own for period in case.periods] for own in plan])


def solve_and_check(case, monkeypatch, **strategy):
    """No policy charges any plan more than its worst case, and the leaves' bounds hold for every plan in them."""
    study, brute, rows, families = study_of(case), BruteForce(case), [], []
    cuts, problem = defaultdict(lambda: defaultdict(list)), Problem.of(study.data)
    add, begin = Master.add_policy_cut, CriticalCuts.begin

    def noted(master, policy, period, cut):
        cuts[policy][period].append(cut)
        add(master, policy, period, cut)

    with monkeypatch.context() as patch:
        patch.setattr(Master, "add_policy_cut", noted)
        patch.setattr(CriticalCuts, "begin", lambda own: families.append(own) or begin(own))
        tuned = options(critical=EAGER, strategy=strategy)
        result = pgm.solve(study, gap=GAP, workers=1, solver=tuned, progress=rows.append)
    check_history(brute, rows)
    assert (result.status, result.objective_value) == ("optimal", same_cost(brute.optimum, GAP))
    leaves, seen = families[0]._tree._leaves if families else [], Counter(policies=len(cuts))
    for plan, cost in brute.plans.items():
        starts = starts_of(case, plan)
        out, own = problem.periods_out(starts), problem.objective.first_stage_cost(starts)
        for policy in cuts.values():
            charged = own + sum(max(cut.at(out[:, period]) for cut in policy[period]) for period in policy)
            assert charged * problem.units.money <= cost + slack(cost)
        within = [leaf for leaf in leaves if not (starts & ~leaf.allowed).any()]
        assert within or not leaves
        assert all(leaf.bound * problem.units.money <= cost + slack(cost) for leaf in within)
    return seen + Counter(splits=max(len(leaves) - 1, 0), empty=sum(leaf.bound == np.inf for leaf in leaves))


@pytest.mark.parametrize(
    ("seed", "kinds", "steps"),
    [
        (9, "line_outages order", "policies splits"),
        (0, "unit_outages denials crew_limit", "policies splits empty"),
        (8, "deviations", "policies splits"),
    ],
)
def test_studies_that_take_each_step(seed, kinds, steps, monkeypatch):
    seen = solve_and_check(draw(seed, "many_jobs", *kinds.split(), most_lps=1500), monkeypatch, few_jobs=0)
    assert set(steps.split()) <= seen.keys()


def test_outages_that_blunt_the_attacks_are_split_though_none_does_harm(monkeypatch):
    monkeypatch.setattr(Policies, "weigh", lambda *_: False)
    seen = solve_and_check(draw(1, "many_jobs", "unit_outages", most_lps=1500), monkeypatch, few_jobs=0)
    assert seen.keys() == {"splits"}


@pytest.mark.slow
@pytest.mark.parametrize("kinds", ["deviations line_outages", "line_outages line_jobs", "unit_outages count"])
@pytest.mark.parametrize("seed", seeds(1))
def test_policies_and_leaves_hold_for_every_plan(seed, kinds, monkeypatch):
    for attempt in range(20):
        features = some_features(f"{seed}{kinds}{attempt}", "many_jobs", *kinds.split(), among=OTHERS)
        if solve_and_check(draw(100 * seed + attempt, *features), monkeypatch, **AS_MANY_JOBS)["splits"]:
            return
    pytest.fail("No range of starts was split.")


@pytest.mark.parametrize("seed", seeds(20))
def test_a_policy_keeps_within_the_budgets_under_any_schedule(seed):
    rng, periods = np.random.default_rng(seed), 9
    durations, allocations = rng.integers(1, 5, 4), [Allocation(*own) for own in rng.integers(0, 3, (periods, 2))]
    blamed, out = np.arange(periods) < rng.integers(1, 6), rng.random((4, periods))
    policy = Policy.after(allocations, blamed, rng.random(periods), out, out * blamed, durations)
    attacks = policy.chances @ durations
    assert 0 < attacks <= blamed.sum() * (1 + 1e-12)
    for budget in range(2):
        spent = sum(own[budget] for own in policy.plain) + blamed.sum() * policy.attack[budget]
        assert spent <= sum(own[budget] for own in allocations)


def test_a_policy_follows_the_job_that_covers_all_the_attacks():
    """The shorter job does more harm, but lies within the longer one."""
    out, blamed = np.array([[1, 1, 1, 0, 0], [0, 1, 1, 0, 0]], float), np.arange(5) < 3
    allocations = [Allocation(2, 1)] * 3 + [Allocation(1, 0)] * 2
    policy = Policy.after(allocations, blamed, np.array([5.0, 9, 9, 1, 1]), out, out * [[1], [4]], np.array([3, 2]))
    assert policy.chances == pytest.approx([1, 0])
    assert (policy.attack, policy.plain) == (Allocation(2, 1), [Allocation()] * 3 + [Allocation(1, 0)] * 2)
