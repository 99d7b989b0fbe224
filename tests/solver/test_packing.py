"""Tight limits on the crew: their rounded copies, and the first schedule within them."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from pgm.programme import Programme
from pgm.solver.control import Control
from pgm.solver.heuristics.first_schedule import first_schedule
from pgm.solver.master.first_stage import FirstStage
from pgm.solver.master.packing import with_rounded_limits
from tests.brute_force.case import Job, Rules
from tests.brute_force.draw import draw
from tests.properties.agreement import check_solve, seeds, study_of
from tests.solver.setting import AS_MANY_JOBS, options, problem_of


def limits(matrix, upper):
    zeros = np.zeros(len(matrix[0]))
    rows = sparse.csr_array(np.array(matrix, float))
    return Programme(zeros, zeros, zeros + 1, zeros == 0, rows, np.full(len(upper), -np.inf), np.array(upper, float))


def with_crews(case, crews, durations, limit, periods=None):
    """Each job is on a unit of its own."""
    periods, unit = periods or len(case.profile), case.units[0]
    units = tuple(replace(unit, name=f"U{number}") for number in range(len(crews)))
    jobs = tuple(
        Job(own.name, int(weeks), crew=int(crew)) for own, weeks, crew in zip(units, durations, crews, strict=True)
    )
    rules = Rules(crew_limit=(limit,) * periods)
    return replace(
        case, units=(*case.units, *units), jobs=jobs, rules=rules, profile=(case.profile * periods)[:periods]
    )


@pytest.mark.parametrize("unit", [1.0, 0.1, 1e-3, 1e6])
@pytest.mark.parametrize("seed", seeds(3))
def test_every_set_within_a_limit_is_within_its_copy(seed, unit):
    rng, sets = np.random.default_rng(seed), np.array(list(itertools.product((0, 1), repeat=7)))
    copies = 0
    for _ in range(60):
        sizes, limit = rng.integers(rng.integers(-1, 4), 9, 7), rng.integers(1, 15)
        rounded = with_rounded_limits(limits([sizes * unit], [limit * unit]), rng.integers(1, 5, 7))
        assert (sets[sets @ sizes <= limit] @ rounded.matrix[1:].T <= rounded.row_upper[1:]).all()
        copies += len(rounded.row_upper) - 1
    assert copies > 10


def test_only_a_limit_that_rounding_tightens_gets_a_copy():
    given = limits([[2, 2, 2, 0], [1, 1, 1, 0], [2, 2, 2, 0], [2, 2, 2, 2]], [5, 2, 4, 5])
    rounded = with_rounded_limits(given, np.array([1, 1, 1, 0]))
    assert (rounded.matrix[4:].toarray().tolist(), rounded.row_upper[4:].tolist()) == ([[1, 1, 1, 0]], [2])


def test_the_relaxation_cannot_fit_two_crews_and_a_half():
    """Five jobs of one period need three periods."""
    case = with_crews(draw(0), [2] * 5, [1] * 5, limit=5, periods=2)
    first_stage = FirstStage.of(problem_of(study_of(case).data))
    assert (first_stage.may_be_met(), first_stage.tightened().may_be_met()) == (True, False)


@pytest.mark.parametrize("strategy", [{}, AS_MANY_JOBS])
@pytest.mark.parametrize("seed", seeds(2))
def test_a_study_whose_limits_are_rounded(seed, strategy):
    case = with_crews(draw(seed), [2, 2, 2, 3], [2, 1, 2, 1], limit=5, periods=4)
    first_stage = FirstStage.of(problem_of(study_of(case).data))
    assert len(first_stage.tightened().programme.row_upper) > len(first_stage.programme.row_upper)
    check_solve(case, solver=options(strategy=strategy))


def test_the_annealing_packs_crews_that_leave_no_week_to_spare(monkeypatch):
    """They take 97 % of the limit, and no 51 weeks can hold them. HiGHS needs minutes for it."""
    durations, crews = np.random.default_rng(263).integers(2, 6, 33), np.random.default_rng(263).integers(2, 9, 33)
    problem = problem_of(study_of(with_crews(draw(0), crews, durations, limit=11, periods=52)).data)
    solve = FirstStage.legal_schedule

    def without_time(self, control, preference):
        assert control.halted, "The annealing has given up."
        return solve(self, control, preference)

    monkeypatch.setattr(FirstStage, "legal_schedule", without_time)
    control = Control(options=options(search={"first_seconds": 0.0}))
    starts = first_schedule(problem, FirstStage.of(problem).tightened(), control, None)
    out = problem.periods_out(starts)
    assert (out.sum(axis=1) == durations).all()
    assert (crews @ out).max() == 11
