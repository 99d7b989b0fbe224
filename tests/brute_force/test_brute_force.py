"""The brute force is itself checked, against totals that were worked out elsewhere."""

import math
from pathlib import Path

import pytest

from tests.brute_force.optimum import BruteForce
from tests.brute_force.read import read_case, rows

SMALL = Path(__file__).parents[1] / "cases" / "small"
QUICK = ("negative-price", "rules-")


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=row["study"], marks=() if row["study"].startswith(QUICK) else pytest.mark.slow)
        for row in rows(SMALL / "expected.csv")
    ],
)
def test_matches_the_reference_total(row):
    expected = float(row["total_cost"] or math.inf)
    assert BruteForce(read_case(SMALL / row["study"])).optimum == pytest.approx(expected, rel=1e-8)
