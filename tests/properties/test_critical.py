"""The policies of the adversary and the tree over the starts, against every legal plan."""

import itertools
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

import pgm
from pgm.solver.cuts.critical.family import CriticalCuts
from pgm.solver.cuts.critical.period import _cuts_on_the_mean
from pgm.solver.cuts.critical.policies import Policies
from pgm.solver.cuts.critical.policy import Policy
from pgm.solver.cuts.envelope import all_sets
from pgm.solver.cuts.lagrangian.held import IncumbentPlays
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


def solve_and_check(case, monkeypatch, critical=EAGER, **strategy):
    """No policy charges any plan more than its worst case, and the leaves' bounds hold for every plan in them.

    Of the local policies, that need be so only for one, and for its leaves.
    """
    study, brute, rows, families = study_of(case), BruteForce(case), [], []
    cuts, problem = defaultdict(lambda: defaultdict(list)), Problem.of(study.data)
    add, add_policy, begin, constants = Master.add_policy_cut, Master.add_policy, CriticalCuts.begin, []

    def noted(master, policy, period, cut):
        cuts[policy][period].append(cut)
        add(master, policy, period, cut)

    with monkeypatch.context() as patch:
        patch.setattr(Master, "add_policy_cut", noted)
        patch.setattr(Master, "add_policy", lambda *own: constants.append(own[2]) or add_policy(*own))
        patch.setattr(CriticalCuts, "begin", lambda own: families.append(own) or begin(own))
        tuned = options(critical=critical, strategy=strategy)
        result = pgm.solve(study, gap=GAP, workers=1, solver=tuned, progress=rows.append)
    check_history(brute, rows)
    assert (result.status, result.objective_value) == ("optimal", same_cost(brute.optimum, GAP))
    leaves, seen = families[0]._tree._leaves if families else [], Counter(policies=len(cuts))
    local = {leaf.policy for leaf in leaves} - {None}
    for plan, cost in brute.plans.items():
        starts, most = starts_of(case, plan), (cost + slack(cost)) / problem.units.money
        out, own = problem.periods_out(starts), problem.objective.first_stage_cost(starts)
        charged = {
            number: own + constants[number] + sum(max(cut.at(out[:, t]) for cut in policy[t]) for t in policy)
            for number, policy in cuts.items()
        }
        overcharging = {number for number in charged if charged[number] > most}
        assert overcharging <= local
        within = [leaf for leaf in leaves if not (starts & ~leaf.allowed).any()]
        assert {leaf.policy for leaf in within} == {leaf.policy for leaf in leaves}
        assert not leaves or (local or {None}) - overcharging - {leaf.policy for leaf in within if leaf.bound > most}
        seen += Counter(cases=len(local), overcharged=len(overcharging))
    return seen + Counter(splits=max(len(leaves) - 1, 0), empty=sum(leaf.bound == np.inf for leaf in leaves))


@pytest.mark.parametrize(
    ("seed", "kinds", "steps"),
    [
        (9, "line_outages", "policies cases overcharged splits"),
        (9, "line_outages order", "policies splits"),
        (0, "unit_outages denials crew_limit", "policies splits empty"),
        (17, "deviations", "policies splits"),
    ],
)
def test_studies_that_take_each_step(seed, kinds, steps, monkeypatch):
    seen = solve_and_check(draw(seed, "many_jobs", *kinds.split(), most_lps=1500), monkeypatch, few_jobs=0)
    assert set(steps.split()) <= seen.keys()


def test_outages_that_blunt_the_attacks_are_split_though_none_does_harm(monkeypatch):
    monkeypatch.setattr(Policies, "weigh", lambda *_: False)
    seen = solve_and_check(draw(1, "many_jobs", "unit_outages", most_lps=1500), monkeypatch, few_jobs=0)
    assert seen.keys() == {"splits"}


@pytest.mark.parametrize("seed", seeds(1))
def test_lagrangian_cuts_made_with_the_critical_jobs_held_are_true_wherever_those_are(seed, monkeypatch):
    rounds, renew = [], IncumbentPlays.renew
    monkeypatch.setattr(IncumbentPlays, "renew", lambda *own: rounds.append(renew(*own)))
    # No gap is wide, and the usual cuts stall at once.
    soon = EAGER | {"wide": np.inf, "stall": np.inf, "rounds": 2}
    for attempt in range(20):
        case = draw(100 * seed + 9 + attempt, "many_jobs", "line_outages", most_lps=1500)
        solve_and_check(case, monkeypatch, soon, **AS_MANY_JOBS)
        if rounds:
            return
    pytest.fail("No such cut was made.")


def test_a_leaf_gets_back_the_cuts_that_its_bound_rested_on(monkeypatch):
    relax, shortfalls = CriticalCuts.relax, []

    def noted(cuts):
        leaf, before = cuts._tree.leaf, cuts._tree.leaf.bound
        found = relax(cuts)
        if leaf is cuts._tree.leaf and cuts._tree.is_split:
            shortfalls.append((before - found[0].cost) / abs(before))
        return found

    monkeypatch.setattr(CriticalCuts, "relax", noted)
    tuned = options(critical=EAGER, strategy={"few_jobs": 0}, master={"patience": 1, "stale_share": 0.0})
    pgm.solve(study_of(draw(14, "many_jobs", "line_outages", most_lps=1500)), gap=GAP, workers=1, solver=tuned)
    assert len(shortfalls) > 10
    assert max(shortfalls) < 1e-6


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


@pytest.mark.parametrize("seed", seeds(20))
def test_in_its_own_case_a_local_policy_wins_no_more_than_the_best_attacks(seed):
    rng, periods = np.random.default_rng(seed), 7
    durations, blamed = rng.integers(1, 5, 3), np.arange(periods) < rng.integers(1, 6)
    given = rng.random((3, periods))
    policy = Policy.after([Allocation(0, 1)] * periods, blamed, rng.random(periods), given, given * blamed, durations)
    strong, too_many, few = policy.by_cases(price := rng.random())
    for starts in itertools.product(*(range(-1, periods + 1 - own) for own in durations)):
        # A start of -1 is a denial.
        out = np.array(
            [
                [0 <= start <= t < start + own for t in range(periods)]
                for start, own in zip(starts, durations, strict=True)
            ]
        )
        gains = rng.random(periods) * np.where(out.any(axis=0), 2.0, rng.random())
        best, is_few = np.sort(gains)[-blamed.sum() :], out[policy.chances > 0].any(axis=0).sum() <= blamed.sum()
        own = few if is_few else strong if best[0] >= price else too_many
        chances = own.chances @ out
        won = np.minimum(chances, 1) @ gains + own.price * (chances - 1).clip(min=0).sum() + own.constant(durations)
        assert won <= best.sum() + 1e-12


@pytest.mark.parametrize("seed", seeds(10))
def test_the_cuts_on_a_policy_in_one_period_meet_its_cost_and_never_pass_it(seed):
    rng, sets, critical = np.random.default_rng(seed), all_sets(5), np.arange(5) < 3
    plain = SimpleNamespace(constants=rng.normal(size=4), slopes=rng.normal(size=(4, 5)))
    attacked = SimpleNamespace(constants=plain.constants + rng.random(4), slopes=plain.slopes + rng.random((4, 5)))
    chances, price, out = rng.uniform(0.4, 1, 5) * critical, rng.random(), rng.integers(2, size=5) * 1.0
    low, high = ((own.constants + sets @ own.slopes.T).max(axis=1) for own in (plain, attacked))
    costs = low + np.minimum(sets @ chances, 1) * (high - low) + price * (sets @ chances - 1).clip(min=0)
    constants, slopes = _cuts_on_the_mean(plain, attacked, chances, price, critical, out)
    found, is_met = (constants + sets @ slopes.T).max(axis=1), (sets == out)[:, ~critical].all(axis=1)
    assert (found <= costs + 1e-12).all()
    assert found[is_met] == pytest.approx(costs[is_met])


def test_a_policy_follows_the_job_that_covers_all_the_attacks():
    """The shorter job does more harm, but lies within the longer one."""
    out, blamed = np.array([[1, 1, 1, 0, 0], [0, 1, 1, 0, 0]], float), np.arange(5) < 3
    allocations = [Allocation(2, 1)] * 3 + [Allocation(1, 0)] * 2
    policy = Policy.after(allocations, blamed, np.array([5.0, 9, 9, 1, 1]), out, out * [[1], [4]], np.array([3, 2]))
    assert policy.chances == pytest.approx([1, 0])
    assert (policy.attack, policy.plain) == (Allocation(2, 1), [Allocation()] * 3 + [Allocation(1, 0)] * 2)
