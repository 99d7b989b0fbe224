"""Networks on which a guessed big-M goes wrong."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from pgm.errors import InputError
from pgm.model.big_m import flow_law_price_bound, open_branch_bounds
from pgm.solver.backends import solve
from pgm.solver.control import Control
from pgm.solver.paper import solve_paper
from pgm.solver.paper.compact import compact_form
from pgm.solver.paper.dual import dual_milp, within
from tests.brute_force.case import Job, Line, Uncertainty, Unit
from tests.brute_force.optimum import BruteForce
from tests.model.studies import TRIANGLE
from tests.properties.agreement import check_history, same_cost, study_of
from tests.solver.setting import problem_of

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


def check_every_event(case):
    """With its events fixed, both the dispatch and its dual MILP cost what an LP with no big-M does."""
    data, lp = study_of(case).data, BruteForce(case).lps[1]
    period = compact_form(data, None).periods[0]
    events, nothing_out = list(period.events.itertuples()), np.zeros(period.coupling.shape[1])
    milp = within(dual_milp(period, nothing_out), 2, 2)
    for happened in itertools.chain(*(itertools.combinations(range(len(events)), count) for count in range(3))):
        chosen = [events[number] for number in happened]
        dual = solve(milp.fixed(np.arange(len(events)), np.isin(range(len(events)), happened)), Control())
        if len({(event.rivals or event.name, event.place) for event in chosen}) < len(chosen):
            assert dual.infeasible
            continue
        failed = {
            data[event.name.removesuffix("_outage")].values[event.place]: 0 for event in chosen if event.is_outage
        }
        expected = lp.cost(failed, [deviation(case, event) for event in chosen if not event.is_outage])
        assert -dual.bound * period.hours == same_cost(expected)
        assert solve(period.realised(happened)[0], Control()).objective * period.hours == same_cost(expected)


def deviation(case, event):
    return {
        "demand_deviation": ("demand", event.place, event.value),
        "microgrid_capacity_deviation": ("microgrid_capacity", event.place, -1),
        "microgrid_cost_deviation": ("microgrid_cost", 0, 1),
        "renewables_deviation": ("renewables", case.units[-1].name, -1),
    }[event.name]


@pytest.mark.parametrize("network", NETWORKS)
def test_the_bounds_cut_off_no_line_outage(network):
    check_every_event(replace(BASE, lines=NETWORKS[network], jobs=()))


def test_the_bounds_cut_off_no_event_of_a_unit_or_microgrid():
    """In a shortage, with negative prices, the duals of capacity are above the value of lost load."""
    wind = Unit("W1", 2, ((30, -40),), minimum=20, wind=((0.8,),) * 3)
    units = (Unit("G1", 0, ((60, -20),), minimum=50, no_load=400), wind)
    widths = Uncertainty(0.2, 0.5, 0.5, 0.5, budget=2, units=("G1", "W1"), outages_per_period=2, outage_budget=2)
    case = replace(BASE, units=units, jobs=(), microgrids=((2, 0.2, -10),), uncertainty=widths, value_of_lost_load=100)
    check_every_event(case)


@pytest.mark.slow
@pytest.mark.parametrize("network", NETWORKS)
def test_planned_and_forced_line_outages(network):
    case, control = replace(BASE, lines=NETWORKS[network]), Control(gap=1e-7)
    outcome, brute = solve_paper(problem_of(study_of(case).data), control), BruteForce(case)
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
