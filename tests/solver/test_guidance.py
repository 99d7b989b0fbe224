"""The steps that only guide a search. No bound rests on them, so the tests of the bounds would not see them fail."""

import itertools
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from pgm.solver.cuts.lagrangian.diving import dive
from pgm.solver.heuristics.prior import Prior
from pgm.solver.options import ExactSearchOptions
from pgm.solver.reduced.costing import Reduced, costs_of
from pgm.solver.reduced.job_lp import JobLp
from pgm.solver.simplex import Tableau

CAPACITY, PRICE = np.array([40.0, 10.0, 10.0, 10.0, 10.0]), np.array([1.0, 2.0, 2.0, 2.0, 2.0])
DEMAND, SPARE, SPARE_PRICE, SHED_PRICE = 80.0, 20.0, 3.0, 50.0


@numba.njit
def dived(reduced, multipliers, largest):
    return dive(reduced, multipliers, largest)[: len(multipliers)]


def merit_order():
    """Five units that may be out, a spare unit, and shedding."""
    jobs = len(CAPACITY)
    variables = [
        [0.0] * (jobs + 2) + [DEMAND],
        [*CAPACITY, SPARE, DEMAND, DEMAND],
        [*PRICE, SPARE_PRICE, SHED_PRICE, 0],
    ]
    changes = np.array([np.zeros((jobs, jobs)), -np.diag(CAPACITY)])
    lp = JobLp.of(np.ones((1, jobs + 2)), np.array(variables), np.zeros(jobs), changes, changes[1])
    return Reduced(np.arange(jobs), np.zeros(jobs, bool), lp, Tableau.of(lp.matrix, lp.variables))


def cost_of(out):
    short = CAPACITY @ out
    return (CAPACITY * PRICE) @ ~out + SPARE_PRICE * min(short, SPARE) + SHED_PRICE * max(short - SPARE, 0)


@pytest.mark.parametrize("large_is_out", [False, True])
def test_a_dive_chooses_the_smaller_jobs_together_and_leaves_the_larger(large_is_out):
    reduced, multipliers = merit_order(), np.array([5000.0, 15.0, 30.0, 12.0, 25.0])
    before = np.array([large_is_out, True, False, True, False])
    costs_of(reduced, before[None])
    sets = [np.array([large_is_out, *own]) for own in itertools.product((False, True), repeat=4)]
    best = min(sets, key=lambda out: cost_of(out) - multipliers @ out)
    assert dived(reduced, multipliers, 100.0) == pytest.approx(best * 1.0)
    assert costs_of(reduced, np.array(sets))[0] == pytest.approx([cost_of(out) for out in sets])


def test_starts_are_drawn_by_their_chances_and_a_barred_one_never():
    jobs = [SimpleNamespace(optional=False), SimpleNamespace(optional=True)]
    numbering = {"edges": np.array([0, 3, 6]), "owner": np.repeat([0, 1], 3), "period": np.tile([0, 1, 2], 2)}
    compiled = SimpleNamespace(placements=SimpleNamespace(jobs=jobs), **numbering)
    prior = Prior(compiled, np.array([[0.5, 0.3, 0.2], [0.1, 0.3, 0.1]]), ExactSearchOptions(least_odds=0.0))
    assert np.exp(-prior.surprisals) == pytest.approx([0.5, 0.3, 0.2, 0.2, 0.6, 0.2])
    draws = np.tile((np.arange(1000) + 0.5) / 1000, 2)
    starts = prior.starts(np.repeat([0, 1], 1000), draws, is_barred=np.arange(6) == 3)
    assert np.bincount(starts).tolist() == [500, 300, 200, 0, 750, 250]
