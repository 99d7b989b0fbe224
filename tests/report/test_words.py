import pandas as pd
import pytest

from pgm.report.realisation import realisation_in_words
from pgm.words import amount, listed, percent, period_list


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567.8, "1,234,568"), (-12.345001, "-12.35"), (999.999, "1,000"), (0.00123, "0.00123"), (-1e-12, "0")],
)
def test_amount(value, text):
    assert amount(value) == text


def test_a_small_gap_is_not_shown_as_none_at_all():
    assert [percent(share) for share in (0, 1e-9, 1e-4, 0.25, None)] == ["0%", "<0.0001%", "0.01%", "25%", "-"]


def test_lists():
    assert period_list([9, 1, 2, 3, 12, 13, 2], "week") == "weeks 1-3, 9 and 12-13"
    assert period_list([4], "day") == "day 4"
    assert listed(list("abcdef"), most=2) == "a, b and 4 more"
    assert listed(list("abc"), most=2) == "a, b and c"


def changes(*rows):
    return pd.DataFrame(rows, columns=["period", "kind", "element", "change"])


def test_a_few_changes_are_told_one_by_one():
    table = changes(
        (3, "line_outage", "{L1}", -1),
        (1, "demand", "B2", 0.1),
        (2, "demand", "B2", 0.2),
        (5, "demand", "B2", -0.1),
    )
    assert realisation_in_words(table, "week") == [
        "Line {L1} fails in week 3.",
        "Demand at bus B2 is 10% to 20% higher in weeks 1-2.",
        "Demand at bus B2 is 10% lower in week 5.",
    ]


def test_many_changes_are_told_together():
    table = changes(*[(period, "demand", f"B{bus}", 0.1) for bus in range(8) for period in range(1, bus + 2)])
    assert realisation_in_words(table, "week") == [
        "Demand is 10% higher 36 times, at 8 buses, in weeks 1-8; most often at buses B7, B6 and B5."
    ]
