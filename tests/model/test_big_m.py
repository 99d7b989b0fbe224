"""Networks on which a guessed big-M goes wrong."""

import math
from dataclasses import replace

import pytest

from pgm.errors import InputError
from pgm.model.big_m import flow_law_price_bound, open_branch_bounds
from pgm.solver.control import Control
from pgm.solver.paper import solve_paper
from tests.brute_force.case import Job, Line, Uncertainty
from tests.brute_force.optimum import BruteForce
from tests.model.studies import TRIANGLE
from tests.properties.agreement import check_history, same_cost, study_of

L1, L2, L3 = TRIANGLE.lines
BASE = replace(
    TRIANGLE,
    jobs=(Job("G2", 1), Job("L3", 1)),
    profile=TRIANGLE.profile[:3],
    uncertainty=Uncertainty(demand=0.2, budget=1, lines=("L1", "L3"), outages_per_period=2, outage_budget=2),
)
NETWORKS = {
    "no ratings": tuple(replace(line, rating=math.inf) for line in TRIANGLE.lines),
    "a weak detour": (replace(L1, susceptance=5), replace(L2, susceptance=8), replace(L3, susceptance=20_000)),
    "a rating worth more than lost load": (replace(L1, susceptance=10, rating=0.2), L2, replace(L3, rating=200)),
    "shifts that cancel round the loop": (replace(L1, shift=150), L2, replace(L3, shift=150)),
    "a shift that drives flow": (replace(L1, rating=math.inf), L2, replace(L3, shift=-6)),
    "a negative reactance": (L1, replace(L2, susceptance=-600), L3),
    "a negative reactance and no ratings": (
        replace(L1, rating=math.inf),
        Line("L2", 1, 2, -520, math.inf),
        replace(L3, rating=math.inf),
    ),
}


@pytest.mark.parametrize("network", NETWORKS)
def test_planned_and_forced_line_outages(network):
    case, control = replace(BASE, lines=NETWORKS[network]), Control(gap=1e-7)
    outcome, brute = solve_paper(study_of(case).data, control), BruteForce(case)
    check_history(brute, control.history)
    assert outcome.lower_bound == same_cost(brute.optimum, control.gap)
    assert outcome.upper_bound == same_cost(brute.optimum, control.gap)


def test_the_big_m_is_the_angle_of_the_detour():
    """With L3 open, L1 and L2 at their ratings put 2 x 90 / 1000 rad across it."""
    big_m, _ = open_branch_bounds(study_of(replace(BASE, uncertainty=None)).data)
    assert big_m.values.tolist() == pytest.approx([0, 0, 180])


def test_a_bound_that_cannot_be_proved_is_refused():
    data = study_of(BASE).data
    with pytest.raises(InputError, match="'L1' may fail and has no spare rating"):
        flow_law_price_bound(data.assign(rating=data["rating"].where(data["branch"] != "L1", 0)))
    with pytest.raises(InputError, match="phase shifts"):
        open_branch_bounds(data.assign(phase_shift=data["phase_shift"].where(data["branch"] != "L1", 1.0)))
