"""The moves of robust studies, and the bounds that they share, against every realisation of every contingency."""

import itertools
import math
import pickle
import random
import threading
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import pgm
from pgm.analysis import robust_moves
from pgm.analysis.alternatives import Alternatives
from pgm.analysis.appraisal import Appraiser
from pgm.analysis.moves import move_costs
from pgm.analysis.plan import read_plan
from pgm.analysis.robust_moves import RobustMoves
from pgm.solver.adversary import flip_proof, flips
from pgm.solver.adversary.robust import PeriodBounds
from pgm.solver.control import Control
from pgm.solver.problem import Problem
from pgm.solver.realisation import Realisation
from pgm.solver.workers import Workers
from tests.brute_force.case import Job, Unit
from tests.brute_force.draw import draw
from tests.brute_force.draw_security import draw_secure
from tests.brute_force.optimum import BruteForce
from tests.properties.agreement import GAP, seeds, slack, slow, study_of, table
from tests.solver.setting import options, workspace_of

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")

SCREENED = options(adversary={"few_contingencies": 0, "worth_a_rule": 1, "worth_a_base": 1})
GRID = ["blocks", "wind", "island", "negative_prices", "minimum_outputs", "pumps", "phase_shifts", "links", "derate"]
GRID += ["microgrids", "several_jobs", "count", "line_jobs", "requests", "crew_limit"]


def some_plan(brute):
    """One that some outage can move from."""
    plans = random.Random(0).sample(list(brute.plans), len(brute.plans))
    return next((plan for plan in plans if any(own in brute.plans for own in moved(brute.case, plan))), plans[0])


def moved(case, plan):
    """For each outage in turn, the plan with it at each start."""
    for job, starts in enumerate(plan):
        for start in starts:
            for period in case.periods:
                yield (*plan[:job], tuple(sorted(period if own == start else own for own in starts)), *plan[job + 1 :])


def keep_tables(patch):
    made, begin = [], RobustMoves.__init__
    patch.setattr(RobustMoves, "__init__", lambda self, *given: made.append(self) or begin(self, *given))
    return made


def check_moves(brute, gap, solver):
    """Each is within the gap of the truth. Returns how many were proved by themselves."""
    plan, study, proofs = some_plan(brute), study_of(brute.case), []
    read = read_plan(study, table(brute.case, plan, study))
    problem, proved = Problem.of(read.data), Appraiser.proved
    control = Control(gap, money=problem.units.money, options=solver)
    with pytest.MonkeyPatch.context() as patch, Workers(problem.system, problem.objective, control, 1) as workers:
        made = keep_tables(patch)
        patch.setattr(Appraiser, "proved", lambda *given: proofs.append(1) or proved(*given))
        found = move_costs(Alternatives(study.data, read.outages, Appraiser(problem, control, workers))).values
    jobs, base = study.data.get_index("job").get_indexer(read.outages["job"]), brute.plans[plan]
    found = found[np.lexsort((read.outages["start"], jobs))].ravel()
    for extra, other in zip(found, moved(brute.case, plan), strict=True):
        cost = brute.plans.get(other, math.nan)
        most = np.fmax(abs(cost), abs(base))
        assert extra == pytest.approx(cost - base, abs=gap * most + slack(most), nan_ok=True), other
    for moves in made:
        check_tables(brute, moves, problem.units.money)
    return len(proofs) - 1


def check_tables(brute, moves, money):
    """Every bound is true, and not only those on the dearest paths."""
    jobs, known = brute.case.jobs, np.s_[:, : brute.uncertainty.outage_budget + 1]
    for row, period in np.argwhere(moves._touched).tolist():
        flipped = np.abs(moves._plan.states[:, period] - (np.arange(len(jobs)) == row))
        left = {job.unit: 1 - job.derate for job, is_out in zip(jobs, flipped, strict=True) if is_out}
        worst = np.full(moves._lower.shape[2:], -np.inf)
        for (deviations, outages), (cost, _) in brute._by_spending(period + 1, left).items():
            worst[deviations:, outages:] = np.maximum(worst[deviations:, outages:], cost)
        assert (moves._lower[row, period] * money <= worst + slack(worst))[known].all()
        assert (moves._upper[row, period] * money >= worst - slack(worst))[known].all()


@pytest.fixture
def reached(monkeypatch):
    """How often each way of bounding has lowered a bound."""
    counts, proof = Counter(), flip_proof._Proof
    by_rule, by_branching, screen = proof._by_rule, proof._by_branching, proof._screen

    def counted(name, way):
        def lowered(self, first, rows, upper, target):
            found = way(self, first, rows, upper.copy(), target)
            what = "survival" if name == "rule" and first.func is not flip_proof.Case else name
            counts[what, "group" if len(rows) > 1 else "one"] += bool((found < upper).any())
            return found

        return lowered

    def screened(self, contingencies, rows):
        counts["screen", "group" if len(rows) > 1 else "one"] += bool(len(contingencies) and len(rows))
        screen(self, contingencies, rows)

    monkeypatch.setattr(proof, "_by_rule", counted("rule", by_rule))
    monkeypatch.setattr(proof, "_by_branching", counted("branching", by_branching))
    monkeypatch.setattr(proof, "_screen", screened)
    return counts


KINDS = [
    "deviations wind",
    "deviations line_outages line_jobs",
    "deviations unit_outages minimum_outputs",
    "line_outages unit_outages n_minus_2",
    "line_outages several_jobs derate",
    slow("line_outages requests count"),
    slow("deviations line_outages unit_outages"),
    slow("many_jobs deviations line_outages"),
]


@pytest.mark.parametrize("features", KINDS)
@pytest.mark.parametrize("seed", seeds(1))
def test_each_move_is_within_the_gap_and_every_shared_bound_is_true(seed, features):
    more = random.Random(f"{seed}{features}").sample(GRID, 2)
    brute = BruteForce(draw(seed, *dict.fromkeys([*features.split(), *more])))
    for gap, solver in ((GAP, options()), (0.01, SCREENED), (0.3, SCREENED)):
        check_moves(brute, gap, solver)


@pytest.mark.parametrize("features", ["forced_line_outages", slow("forced_line_outages deviations")])
@pytest.mark.parametrize("seed", seeds(1))
def test_with_preventive_security(seed, features):
    check_moves(BruteForce(draw_secure(seed, "bridging_jobs", *features.split())), 0.01, options())


@pytest.fixture(scope="module")
def many_jobs():
    return BruteForce(draw(3, "many_jobs", "deviations", "line_outages", most_lps=8000))


def test_groups_of_jobs_share_rules_and_branching_and_a_second_round_proves_the_rest(many_jobs, reached):
    assert check_moves(many_jobs, GAP, options()) == 0
    assert set(+reached) == set(itertools.product(("rule", "survival", "branching"), ("one", "group")))


def test_contingencies_that_the_plan_never_dispatched_are_screened_for_each_job(reached):
    brute = BruteForce(draw(1, "many_jobs", "line_outages", "unit_outages", most_lps=8000))
    assert check_moves(brute, 0.05, SCREENED) == 0
    assert reached["screen", "group"]
    assert reached["screen", "one"]


@pytest.mark.parametrize("features", ["deviations line_outages line_jobs", "line_outages unit_outages n_minus_2"])
def test_screening_finds_even_the_worst_contingencies(features, monkeypatch):
    def knowing_no_failure(workspace, task):
        return flip_proof.prove_flips(workspace, task._replace(known=PeriodBounds({0: task.known.cases[0]})))

    monkeypatch.setattr(robust_moves, "prove_flips", knowing_no_failure)
    check_moves(BruteForce(draw(0, *features.split())), 0.01, SCREENED)


@pytest.mark.parametrize("burden", [{"minimum": 20}, {"no_load": 900}])
def test_an_outage_that_saves_money_shares_no_bounds(burden):
    case, dear = draw(0, "deviations"), Unit("dear", 0, ((20, 90),), **burden)
    # No-load costs count only where minimum outputs are enforced.
    units = (*case.units[:-1], replace(case.units[-1], minimum=1), dear)
    case = replace(case, units=units, jobs=(case.jobs[0], Job("dear", 1)))
    check_moves(BruteForce(case), GAP, options())


def test_two_jobs_of_one_unit_are_never_in_one_group():
    case = replace(draw(0, "deviations"), jobs=(Job("G1", 1), Job("G1", 1), Job("G2", 1)))
    states = flips.Flips(0, np.zeros(3), np.array([flips.NO_JOB, 0, 1, 2]), 1)
    tried = flips.try_flips(workspace_of(study_of(case).data), (states, [Realisation()]))
    assert tried.harder.tolist() == [False, True, False, True]


def test_a_move_that_the_rounds_leave_unproved_is_proved_by_itself(many_jobs, monkeypatch):
    monkeypatch.setattr(robust_moves, "ROUNDS", 1)
    assert check_moves(many_jobs, GAP, options()) > 0


def test_tasks_that_are_sent_to_other_processes_give_true_bounds(many_jobs, monkeypatch):
    def sent(self, task, items, slow=False):
        return [(item, task(self.here, pickle.loads(pickle.dumps(item)))) for item in items]

    monkeypatch.setattr(Workers, "map", sent)
    assert check_moves(many_jobs, GAP, options()) == 0


@pytest.mark.parametrize(
    ("where", "name", "period"),
    [(flips, "Case", 0), (flips, "Case", 6), (flip_proof, "AffineRecourse", 0), (flip_proof, "cheap_survival", 6)],
)
def test_a_halt_leaves_the_moves_out_and_every_bound_true(many_jobs, where, name, period, monkeypatch):
    study, stop, step = study_of(many_jobs.case), threading.Event(), getattr(where, name)
    made = keep_tables(monkeypatch)

    def halting(*given, **named):
        if period == 0 or given[1] == period:
            stop.set()
        return step(*given, **named)

    monkeypatch.setattr(where, name, halting)
    plan = table(many_jobs.case, some_plan(many_jobs), study)
    result = pgm.evaluate(study, plan, gap=GAP, workers=1, moves=True, stop=stop)
    assert result.moves is None
    assert "Stopped before the cost of moving each outage" in " ".join(result.notes)
    check_tables(many_jobs, *made, Problem.of(study.data).units.money)
