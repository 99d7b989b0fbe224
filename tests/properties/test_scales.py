"""No answer depends on the unit of money or of power, and the bounds hold beside very small and very large numbers."""

import random
from dataclasses import replace

import numpy as np
import pytest

import pgm
from pgm.solver.units import DIMENSIONS
from tests.brute_force.draw import ADVERSARY, GRID, draw, some_features
from tests.brute_force.optimum import BruteForce
from tests.properties.agreement import (
    GAP,
    check_history,
    check_solve,
    plan_of,
    same_cost,
    seeds,
    seeds_slow_at,
    slow,
    study_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")

AMONG = [*GRID, *ADVERSARY, "derate", "reserve_margin"]
# Factors on money and on power. The cases have some 200 MW, so these run from 2 kW to 600 GW.
SCALES = [(1e-6, 1), (1e5, 1), (1, 1e-5), (1, 3e3), (1e-6, 1e-5), (1e5, 3e3), (1e-6, 3e3), (1e5, 1e-5)]
SIDES = "lower_bound", "upper_bound"


def rescaled(case, money, power):
    """The same system with every price times `money` and every MW times `power`."""

    def each(items, **factors):
        return tuple(replace(own, **{key: getattr(own, key) * by for key, by in factors.items()}) for own in items)

    units = tuple(
        replace(unit, segments=tuple((mw * power, price * money) for mw, price in unit.segments))
        for unit in each(case.units, minimum=power, no_load=money * power)
    )
    return replace(
        case,
        loads={bus: mw * power for bus, mw in case.loads.items()},
        units=units,
        lines=each(case.lines, susceptance=power, rating=power),
        links=each(case.links, most=power, least=power, price=money),
        storage=each(case.storage, mw=power, mwh=power, inflow=power, price=money),
        jobs=each(case.jobs, cost=money * power),
        microgrids=tuple((bus, share, price * money) for bus, share, price in case.microgrids),
        value_of_lost_load=case.value_of_lost_load * money,
    )


def check_rescaled(case, money, power, **options):
    """The brute force works on the case as it was drawn, where its own tolerances suit it."""
    brute, rows, unit = BruteForce(case), [], money * power
    result = pgm.solve(study_of(rescaled(case, money, power)), gap=GAP, workers=1, progress=rows.append, **options)
    bounds = [{side: getattr(row, side) and getattr(row, side) / unit for side in SIDES} for row in rows]
    check_history(brute, [replace(row, **own) for row, own in zip(rows, bounds, strict=True)])
    plan = plan_of(case, result)
    assert result.status == "optimal"
    assert result.gap <= GAP
    assert brute.plans[plan] == same_cost(brute.optimum, GAP)
    assert result.total_cost / unit == same_cost(brute.optimum, GAP)
    assert result.nominal_cost / unit == same_cost(brute.nominal_cost(plan))
    assert (result.nominal_cost - result.outage_cost) / unit == same_cost(brute.nominal_cost(((),) * len(plan)))


@pytest.mark.parametrize(("money", "power"), [*(slow(*scale) for scale in SCALES[:4]), *SCALES[4:]])
@pytest.mark.parametrize("seed", seeds(1))
def test_in_other_units(seed, money, power):
    name = f"{seed} {money} {power}"
    kind = random.Random(name).choice(["deviations", "deviations", "cvar", "short_blocks"])
    check_rescaled(draw(seed, *some_features(name, kind, among=AMONG), most_lps=1500), money, power)


@pytest.mark.parametrize(("money", "power"), [SCALES[4], slow(*SCALES[5])])
@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.slow
def test_the_paper_method_in_other_units(seed, money, power):
    case = draw(seed, *some_features(f"{seed} {money}", "deviations", among=AMONG), most_lps=400)
    check_rescaled(case, money, power, method="paper")


@pytest.mark.parametrize("extreme", ["short_blocks", "huge_ratings", "huge_unit"])
@pytest.mark.parametrize("seed", seeds_slow_at(2, 1))
def test_beside_extreme_numbers(seed, extreme):
    among = [feature for feature in AMONG if feature not in ("blocks", "storage")]
    check_solve(draw(seed, *some_features(f"{seed}{extreme}", extreme, "line_jobs", among=among), most_lps=1500))


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.slow
def test_the_paper_method_beside_huge_ratings(seed):
    check_solve(draw(seed, "huge_ratings", "line_jobs", "line_outages", most_lps=400), method="paper")


@pytest.mark.parametrize("seed", seeds(1))
def test_a_value_of_lost_load_far_above_the_prices(seed):
    case = draw(seed, *some_features(seed, "deviations", among=AMONG), most_lps=1500)
    check_rescaled(replace(case, value_of_lost_load=1e6), 2e4, 1)


def test_the_solver_knows_the_unit_of_every_number_in_a_study():
    """A variable that is missing from the table would stay in the user's units, beside the others."""
    case = draw(0, *GRID, "deviations", "crew_limit", most_lps=None)
    small, large = (study_of(rescaled(case, by, by)).data for by in (1, 3))
    numbers = [name for name, variable in small.items() if variable.dtype == float]
    changed = {name for name in numbers if not np.allclose(small[name], large[name], equal_nan=True)}
    assert {"demand", "job_cost", "link_max"} <= changed <= {name for names in DIMENSIONS.values() for name in names}


def test_with_one_worker_an_earlier_solve_changes_nothing():
    studies = [study_of(draw(seed, "many_jobs", "deviations", "line_outages", most_lps=None)) for seed in (0, 1)]
    first, _, again = (pgm.solve(studies[which], gap=GAP, workers=1) for which in (0, 1, 0))
    assert "hull" in first.history["step"].values
    assert first.history.drop(columns="seconds").equals(again.history.drop(columns="seconds"))
    assert first.dataset["dispatch"].equals(again.dataset["dispatch"])
