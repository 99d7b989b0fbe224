"""The figures are worked by hand from `studies.by_hand`.

With `cheap` out on day 1, a nominal day costs 24 h x (60 MW x 50, 100 x 10, 80 x 10) = 72,000, 24,000 and 19,200.
The worst deviation raises day 1 to 75 MW: `dear` gives 70 and 5 are shed, for 24 x (70 x 50 + 5 x 1000) = 204,000.
"""

import json
import math

import pandas as pd
import pytest

import pgm
from pgm.report import sections
from tests.report import studies


def changed(result, **attrs):
    return pgm.Result(result.dataset.assign_attrs(attrs), result.data, result.settings, result.notes)


def test_summary_holds_the_figures_worked_by_hand(robust):
    summary = json.loads(json.dumps(robust.summary(), allow_nan=False))
    expected = {
        "total_cost": 247_700,
        "maintenance_cost": 500,
        "operating_cost": 247_200,
        "nominal_cost": 115_700,
        "upper_bound": 247_700,
        "shed_mwh": 120,
        "dumped_mwh": 0,
        # Day 1 is short when `dear` fails, and the others when `cheap` does.
        "lole_hours": 24 * (0.2 + 0.1 + 0.1),
    }
    assert {key: summary[key] for key in expected} == pytest.approx(expected)
    assert summary["status"] == "optimal"
    assert summary["schedule"] == [{"unit": "cheap", "start": 1, "end": 1}]
    assert summary["worst_realisation"] == [
        {"period": 1, "kind": "demand", "element": "town", "segment": None, "change": 0.25}
    ]
    assert summary["comparison"]["robust"] == pytest.approx({"nominal": 115_700, "worst": 247_700})
    assert "violations" not in summary


def test_the_realisation_gives_each_change_its_size_and_direction():
    widths = {"demand": 0.1, "microgrid_capacity": 0.2, "microgrid_cost": 0.3, "units": ["dear"]}
    study = studies.by_hand(microgrids={"share": 0.3, "cost": 5}, uncertainty=widths)
    changes = pgm.evaluate(study, [{"unit": "cheap", "start": 1}]).realisation.query("period == 1")
    assert changes[["kind", "element", "change"]].values.tolist() == [
        ["unit_outage", "dear", -1],
        ["demand", "town", 0.1],
        ["microgrid_capacity", "town", -0.2],
        ["microgrid_cost", "town", 0.3],
    ]


def test_moves_list_every_other_start(robust):
    # Out on day 2 at 125 MW, or on day 3 at 100 MW.
    totals = [24 * (600 + 3500 + 55_000 + 800), 24 * (600 + 1000 + 3500 + 30_000)]
    assert robust.moves[["unit", "start", "new_start"]].values.tolist() == [["cheap", 1, 2], ["cheap", 1, 3]]
    assert robust.moves["extra_cost"].tolist() == pytest.approx([total - 247_200 for total in totals])
    assert sections.evidence(robust)["moves"].rows() == [["cheap", "1", "-", "1,190,400", "3", "595,200", "1,190,400"]]


def test_schedule_has_first_and_last_days_when_the_study_has_dates(awkward, plain):
    second = awkward.schedule.set_index("unit").loc["=G1"]
    assert (second["start_date"], second["end_date"]) == (pd.Timestamp("2027-01-11"), pd.Timestamp("2027-01-17"))
    assert list(plain.schedule.columns) == ["unit", "start", "end", "duration", "cost", "job"]


def test_scenarios_are_summarised(stochastic):
    costs = [scenario["total_cost"] for scenario in stochastic.summary()["scenarios"]]
    assert costs == pytest.approx([115_700, 58_100])
    assert "from 58,100 to 115,700, with a mean of 101,300" in sections.evidence(stochastic)["scenarios"].lines[0]


def test_shedding_is_an_alarm_that_says_how_much_when_and_where(robust, plain):
    (alarm,) = sections.alarms(robust)
    assert alarm.title == "Load shed: 120 MWh in the worst realisation found"
    assert alarm.lines[0] == "In day 1, at bus town (120 MWh)."
    assert "Load shed: 120 MWh" in repr(robust)
    assert sections.alarms(plain) == []


def test_dumping_is_an_alarm():
    network = studies.two_towns()
    network.add("Load", "must-take", bus="plant", p_set=-130)
    (alarm,) = sections.alarms(pgm.solve(pgm.Study(network, horizon={"periods": 1, "hours_per_period": 10})))
    assert alarm.title == "Surplus dumped: 300 MWh"


def test_what_is_not_proved_is_none_and_is_said(robust):
    result = changed(robust, status="time_limit", upper_bound=math.nan, gap=math.nan)
    assert (result.summary()["upper_bound"], result.summary()["gap"]) == (None, None)
    assert sections.verdict(result) == (
        "Stopped at the time limit: the best schedule so far costs 247,700 in the worst realisation found. "
        "No upper bound is proved."
    )
    assert "gap is 2%, above the tolerance of 0.01%" in sections.verdict(changed(robust, status="stalled", gap=0.02))


def test_an_evaluation_is_never_called_optimal_and_lists_what_it_breaks(hundred):
    assert "ptimal" not in sections.verdict(hundred)
    assert "keeps every rule" in sections.verdict(hundred)
    result = pgm.evaluate(studies.by_hand(), [{"unit": "dear", "start": 1, "end": 1}])
    assert any("cheap" in sentence for sentence in result.summary()["violations"])
    assert sections.alarms(result)[0].lines == result.violations
    assert "keeps every rule" not in sections.verdict(result)


def test_history_ends_at_the_result(robust):
    last = robust.history.iloc[-1]
    assert (last["lower_bound"], last["upper_bound"]) == pytest.approx((247_700, 247_700), rel=1e-4)
    assert robust.history.index[0] == 1


def test_a_notebook_shows_the_answer_with_names_as_text(awkward):
    html = awkward._repr_html_()
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in html
    assert "<script" not in html
    assert 'src="data:image/png;base64,' in html
