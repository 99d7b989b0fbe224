"""Storage that carries its level over, caps, and links with several ends, under both methods."""

import itertools
import random
from dataclasses import replace

import pytest

from tests.brute_force.draw import ENERGY, draw
from tests.brute_force.optimum import BruteForce
from tests.brute_force.schedules import legal_plans
from tests.properties.agreement import check_evaluation, check_moves, check_solve, seeds, slow, slow_unless

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")

METHODS = ["decomposed", slow("paper")]
CERTAIN = [feature for feature in ENERGY if feature != "dry_year"]
OTHERS = ["storage", "wind", "negative_prices", "minimum_outputs", "pumps", "microgrids", "line_jobs", "derate"]
KINDS = {
    "deterministic": (),
    "scenarios": ("scenarios", "dry_year"),
    "cvar": ("cvar", "dry_year"),
    "dry_year": ("dry_year",),
    "deviations": ("deviations", "dry_year"),
    "outages": ("unit_outages", "line_outages"),
}
QUICK_KINDS = {"decomposed": ("dry_year", "outages"), "paper": ("deviations",)}


def mixed(seed, kind):
    """Two features of energy, and some of the grid."""
    rng = random.Random(f"{seed} {kind}")
    features = "blocks", *KINDS[kind], *rng.sample(CERTAIN, 2), *rng.sample(OTHERS, 2)
    return draw(seed, *features, most_lps=800)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("feature", CERTAIN)
@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.slow
def test_each_feature(seed, feature, method):
    check_solve(draw(seed, "blocks", feature), method=method)


@pytest.mark.parametrize("method", ["decomposed", "paper"])
@pytest.mark.parametrize("part", range(5))
@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.slow_except("0-0-decomposed", "0-1-paper", "0-2-decomposed", "0-3-paper", "0-4-decomposed")
def test_every_feature_with_two_others(seed, part, method):
    check_solve(draw(seed, "blocks", *CERTAIN[part::5]), method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("part", "kind"),
    [
        slow_unless((kind == "cvar") == (part in (1, 4)), part, kind)
        for part in range(5)
        for kind in ("cvar", "deviations")
    ],
)
@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.slow_except("0-0-deviations-decomposed", "0-1-cvar-decomposed")
def test_every_feature_is_planned_in_advance(seed, part, kind, method):
    check_solve(draw(seed, "blocks", *KINDS[kind], *CERTAIN[part::5], most_lps=600), method=method)


@pytest.mark.parametrize(
    ("kind", "method"),
    [slow_unless(kind in quick, kind, method) for method, quick in QUICK_KINDS.items() for kind in KINDS],
)
@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.slow_except("0-dry_year-decomposed", "0-outages-decomposed")
def test_features_mixed(seed, kind, method):
    check_solve(mixed(seed, kind), method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", seeds(1))
def test_a_reservoir_counts_towards_the_reserve(seed, method):
    cases = (draw(f"{seed}.{attempt}", "storage_jobs", "reserve_margin") for attempt in itertools.count())
    case = next(case for case in cases if legal_plans(case) != legal_plans(replace(case, storage=())))
    check_solve(case, method=method)


@pytest.mark.parametrize("kind", [slow("deterministic"), "cvar", slow("deviations")])
@pytest.mark.parametrize("seed", seeds(1))
def test_a_loose_tolerance_keeps_the_bounds_true(seed, kind):
    check_solve(mixed(f"{seed} loose", kind), gap=0.05)


@pytest.mark.parametrize("kind", [slow_unless(kind != "deviations", kind) for kind in KINDS])
@pytest.mark.parametrize("seed", seeds(1))
def test_evaluate(seed, kind):
    brute = BruteForce(mixed(f"{seed} evaluate", kind))
    check_evaluation(brute, random.Random(seed).choice(list(brute.plans)))


@pytest.mark.parametrize("kind", ["deterministic", slow("cvar"), "dry_year"])
@pytest.mark.parametrize("seed", seeds(1))
def test_the_cost_of_each_move(seed, kind):
    check_moves(mixed(f"{seed} moves", kind))
