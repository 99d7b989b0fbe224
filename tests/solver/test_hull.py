import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from pgm.solver.cuts.envelope import envelope_cut

JOBS = 7
SETS = np.array(list(itertools.product((0, 1), repeat=JOBS)))


@pytest.fixture(params=["highs", "compiled"])
def lps(request):
    return {} if request.param == "highs" else None


def random_cuts(seed):
    rng = np.random.default_rng(seed)
    cuts = np.column_stack([rng.normal(0, 3, 9), rng.normal(2, 3, (9, JOBS))])
    out = np.where(rng.random(JOBS) < 0.6, rng.random(JOBS), rng.integers(0, 2, JOBS))
    return cuts, out, 1 + rng.random(JOBS), (cuts[:, :1] + cuts[:, 1:] @ SETS.T).max(axis=0)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("enumerated", [2, 4, JOBS])
def test_no_whole_set_breaks_the_cut(seed, enumerated, lps):
    cuts, out, priority, costs = random_cuts(seed)
    cut, _ = envelope_cut(cuts[:, 0], cuts[:, 1:], out, priority, enumerated, lps)
    assert (cut.constant + SETS @ cut.slopes <= costs + 1e-9).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_cut_reaches_the_cheapest_mix_of_sets(seed, lps):
    cuts, out, priority, costs = random_cuts(seed)
    cut, _ = envelope_cut(cuts[:, 0], cuts[:, 1:], out, priority, JOBS, lps)
    cheapest = linprog(costs, A_eq=np.vstack([SETS.T, np.ones(len(SETS))]), b_eq=[*out, 1])
    assert cut.constant + cut.slopes @ out == pytest.approx(cheapest.fun, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_cut_reaches_the_cheapest_mix_where_outages_are_tied(seed, lps):
    """The chain of sets that the compiled pivots begin from is then degenerate."""
    cuts, _, priority, costs = random_cuts(seed)
    out = np.random.default_rng(seed).choice([0.25, 0.5], JOBS)
    cut, sets = envelope_cut(cuts[:, 0], cuts[:, 1:], out, priority, JOBS, lps)
    cheapest = linprog(costs, A_eq=np.vstack([SETS.T, np.ones(len(SETS))]), b_eq=[*out, 1])
    assert cut.at(out) == pytest.approx(cheapest.fun, abs=1e-6)
    assert cut.constant + sets @ cut.slopes == pytest.approx((cuts[:, :1] + cuts[:, 1:] @ sets.T).max(axis=0), abs=1e-6)
