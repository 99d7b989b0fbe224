"""Outage lists as they are kept and published, as the maintenance table and as a plan to evaluate."""

from datetime import datetime

import pandas as pd
import pypsa
import pytest

import pgm
from pgm.analysis.plan import read_plan
from pgm.report.folder import save_result

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")

# Coal gives all 100 MW at 10. Each MW that it cannot give comes from gas, at 40 more.
BASE, MW_WEEK = 8 * 168 * 100 * 10, 168 * 40


@pytest.fixture(scope="module")
def study():
    """Eight weeks from Monday 4 January. `tie` is a unit and a line."""
    network = pypsa.Network()
    network.add("Bus", ["a", "b"])
    network.add("Line", ["tie", "spare"], bus0="a", bus1="b", x=0.1, s_nom=500)
    network.add("Load", "town", bus="b", p_set=100)
    network.add("Generator", ["coal", "gas", "tie"], bus="a", p_nom=[100, 200, 10], marginal_cost=[10, 50, 90])
    network.add("StorageUnit", "dam", bus="a", p_nom=10)
    return pgm.Study(network, horizon={"start": "2027-01-04", "periods": 8})


def coal(start, end=None, **more):
    return {"unit": "coal", "start": start, "end": end, **more}


def evaluate(study, plan, **options):
    return pgm.evaluate(study, plan, workers=1, time_limit=60, **options)


def solve(study, jobs):
    return pgm.solve(study.replace({"maintenance": jobs}), workers=1, time_limit=60)


def said(notes, words):
    return any(words in note for note in notes)


WHEN = [
    (coal("2027-01-11", "2027-01-24"), (2, 3), None),
    ({"unit": "coal", "Start date": "2027-01-11", "End date": "2027-01-24"}, (2, 3), None),
    (coal("2027-01-11 00:00", "2027-01-25 00:00"), (2, 3), None),
    (coal("2027-01-11 00:00", "2027-01-24 24:00"), (2, 3), None),
    (coal(46398.5, 46412), (2, 3), "12 hours longer"),
    (coal("2027-01-11 00:00", "2027-01-24 23:59"), (2, 3), None),
    (coal("2027-W02", "2027-W03"), (2, 3), None),
    (coal("2027-01-11", "2027-01-25", duration="14 days"), (2, 3), None),
    (coal("2027-01-11", "2027-01-24", duration="14 days"), (2, 3), None),
    ({"unit": "coal", "Start (mm/dd/yyyy)": "02/01/2027", "duration": 1}, (5, 5), None),
    (coal(datetime(2027, 1, 17, 12), datetime(2027, 1, 25)), (2, 3), "6.5 days longer"),
    (coal("2027-01-13", "2027-01-19"), (2, 3), "weeks 2-3 (2027-01-11 to 2027-01-24), 1 week longer"),
    (coal("2027-01-13", duration="7 days"), (2, 3), "1 week longer"),
    (coal("2027-01-13", duration=1), (2, 2), "48 hours earlier"),
    (coal("2026-12-14", "2027-01-17"), (1, 2), "the horizon cuts coal (row 1)"),
    (coal("2026-12-14", duration=5), (1, 2), "the horizon cuts coal (row 1)"),
    (coal("2027-02-22", "2028-01-01"), (8, 8), "the horizon cuts coal (row 1)"),
    (coal("2026-01-01", "2028-01-01"), (1, 8), "the horizon cuts coal (row 1)"),
]


@pytest.mark.parametrize(("row", "periods", "words"), WHEN)
def test_an_outage_is_the_same_as_a_job_and_in_a_plan(study, row, periods, words):
    agreed = study.replace({"maintenance": [row]})
    start, duration = (agreed.data[f"job_{name}"].item() for name in ("agreed", "duration"))
    assert (start, start + duration - 1) == periods
    plan = read_plan(agreed, [row])
    assert (tuple(plan.outages.loc[0, ["start", "end"]]), plan.violations) == (periods, [])
    for notes in (set(agreed.notes) - set(study.notes), plan.notes):
        assert said(notes, words) if words else not notes


def test_what_lies_outside_the_horizon_is_left_out_and_named(study):
    rows = [
        coal("2026-12-01", "2027-01-03"),
        coal("2026-12-14", "2027-01-17", cost=70),
        coal("2027-03-01", "2027-03-09"),
    ]
    solved, judged = solve(study, rows), evaluate(study, rows)
    assert (solved.total_cost, judged.total_cost) == pytest.approx((BASE + 200 * MW_WEEK + 70, BASE + 200 * MW_WEEK))
    for result in (solved, judged):
        assert said(result.notes, "outside the horizon are left out: coal (row 1) and coal (row 3)")
    assert said(judged.notes, "the column cost disagrees with the maintenance table for coal")


@pytest.mark.parametrize("job", [{"duration": 5}, {"duration": 5, "start": "2026-12-14"}])
def test_an_outage_under_way_ends_when_its_job_says(study, job):
    plan = read_plan(study.replace({"maintenance": [{"unit": "coal", **job}]}), [coal("2026-12-14")])
    assert (plan.outages.loc[0, "end"], plan.violations) == (2, [])


def test_only_an_agreed_job_may_run_past_the_horizon(study):
    plan = read_plan(
        study.replace({"maintenance": [{"unit": "coal", "duration": 2}]}), [coal("2027-02-22", "2027-03-07")]
    )
    assert plan.violations == ["coal is out in weeks 8 to 9, but the horizon is weeks 1 to 8"]


def test_times_are_converted_to_the_studys_clock(study):
    row = {"unit": "coal", "Start (UTC)": "2027-01-10 23:00", "End (UTC)": "2027-01-17 23:00"}
    plan = read_plan(study.replace({"horizon.timezone": "Europe/Berlin"}), [row])
    assert (plan.outages.loc[0, "start"], plan.outages.loc[0, "end"], plan.notes) == (2, 2, ())
    assert said(read_plan(study, [row]).notes, "without their time zone")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (coal(2, 3, start_date="2027-02-01"), "start_date: 2027-02-01 disagrees with start, which is week 2"),
        (coal(2, 3, end_date="2027-01-25"), "end_date: 2027-01-25 disagrees with end, which is week 3"),
        (coal(2, 3, start_date="02/03/2027"), "disagrees with start"),
        (coal(2, 4, duration=2), "duration: 2 weeks disagrees with period 2 to period 4"),
        (coal("2027-01-11", "2027-01-24", duration="10 days"), "10 days disagrees with 2027-01-11 to 2027-01-24"),
        (coal("2027-01-11", "2027-01-10"), "end: 2027-01-10 comes before start"),
        (coal("07:00", "17:00"), "is a time without a date"),
        (coal(9, 10), "9 is outside the horizon"),
        (coal("2026-12-14"), "which an outage that is already under way needs"),
        (coal(2, 3, unit="dam", kind="unit"), "'dam' is a storage, not a unit"),
        (coal(2, 3, kind="line"), "'coal' is a unit, not a line"),
    ],
)
def test_a_row_that_contradicts_itself_is_refused(study, row, words):
    for read in (study.read_schedule, lambda rows: study.replace({"maintenance": rows})):
        with pytest.raises(pgm.InputError) as caught:
            read([row])
        assert words in str(caught.value)


@pytest.mark.parametrize(
    "horizon", [{}, {"hours_per_period": 6}, {"hours_per_period": 24, "start": "2027-01-04 06:00"}]
)
def test_our_own_schedule_reads_back_without_a_word(study, horizon, tmp_path):
    changes = {f"horizon.{key}": value for key, value in horizon.items()}
    study = study.replace(changes | {"maintenance": [coal(3, 4, cost=5, Remarks="x")]})
    result = pgm.solve(study, workers=1, time_limit=60)
    save_result(result, tmp_path, draw=False)
    resaved = result.schedule.assign(start_date=result.schedule["start_date"].dt.strftime("%m/%d/%Y"))
    for table in (result.schedule, resaved, tmp_path / "schedule.csv", tmp_path / "schedule.xlsx"):
        plan = read_plan(study, table)
        assert (plan.outages[["start", "end"]].values.tolist(), plan.violations, plan.notes) == ([[3, 4]], [], ())
    assert read_plan(study.replace({"horizon.start": None}), result.schedule).violations == []


def test_a_partial_outage_is_partial_in_costs_and_in_adequacy(study):
    study = study.replace({"forced_outage_rates": [{"unit": "gas", "rate": 0.1}]})
    plan = [coal(2, 3, derate="75 MW"), coal(5, 5, available=0.5), coal(7, 7)]
    result = evaluate(study, plan)
    assert result.total_cost == pytest.approx(BASE + (2 * 75 + 50 + 100) * MW_WEEK)
    # When gas fails, the 10 MW of `tie` are all that replaces coal.
    unserved = [0.1 * 168 * mw for mw in (0, 65, 65, 0, 40, 0, 90, 0)]
    assert result.dataset["eens_mwh"].values == pytest.approx(unserved)
    assert pgm.adequacy(study, plan)["eens_mwh"].values == pytest.approx(unserved)
    assert evaluate(study, result).total_cost == pytest.approx(result.total_cost)


def test_a_plans_derate_counts_where_it_differs_from_the_jobs(study):
    result = evaluate(
        study.replace({"maintenance": [{"unit": "coal", "duration": 1, "cost": 7}]}), [coal(2, derate=0.2)]
    )
    assert result.total_cost == pytest.approx(BASE + 20 * MW_WEEK + 7)
    assert result.violations == ["coal is out in week 2 by 20% of its capacity, but its derate is 100%"]
    assert result.schedule[["job", "derate"]].values.tolist() == [["coal", 0.2]]


DAILY = [coal(f"2027-01-{day} 07:00", f"2027-01-{day} 17:00", ID=day) for day in range(11, 23) for _ in range(2)]


def test_many_rows_are_one_outage_that_is_paid_for_once(study):
    result = evaluate(study.replace({"maintenance": [{"unit": "coal", "duration": 2, "cost": 7}]}), DAILY, moves=True)
    assert (result.total_cost, result.violations) == (pytest.approx(BASE + 200 * MW_WEEK + 7), [])
    assert result.schedule["ID"].tolist() == ["; ".join(map(str, range(11, 23)))]
    assert result.moves["new_start"].tolist() == [1, 3, 4, 5, 6, 7]
    assert solve(study, DAILY).total_cost == pytest.approx(BASE + 200 * MW_WEEK)


def test_the_deepest_of_an_assets_outages_counts_in_each_week(study):
    rows = [coal("2027-01-04", "2027-02-07", derate=0.2, cost=1), coal("2027-01-18", "2027-01-24", cost=2)]
    lost = (4 * 20 + 100) * MW_WEEK
    assert solve(study, rows).total_cost == pytest.approx(BASE + lost + 3)
    result = evaluate(study, rows)
    assert result.total_cost == pytest.approx(BASE + lost)
    assert said(result.notes, "only the deepest counts")


def test_a_list_keeps_the_rules_that_it_sets_itself(study):
    rows = [
        coal("2026-12-28", "2027-01-19", derate=0.2, cost=1),
        coal("2027-01-14", "2027-01-15", cost=2),
        coal("2027-01-26", "2027-01-27", derate=0.2, cost=4),
    ]
    result = evaluate(study.replace({"maintenance": rows}), rows)
    assert (result.total_cost, result.violations) == (pytest.approx(BASE + (3 * 20 + 100) * MW_WEEK + 7), [])
    assert not said(result.notes, "cost disagrees")


def test_each_violation_is_told_once(study):
    assert read_plan(study, [coal(2, 3)] * 5).violations == [
        "coal is out in weeks 2 to 3, but has no row in the maintenance table",
        "coal has two outages at once in weeks 2 to 3",
    ]


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        ({"groups": [{"units": ["coal", "gas"]}]}, "coal and gas are out in week 2, but group 1"),
        (
            {"blackouts": [{"start": "2027-01-14", "end": "2027-01-14"}]},
            "coal is out in week 2, but there is a blackout",
        ),
        ({"blackouts": [{"start": "2027-01-14", "end": "2027-01-14", "units": "coal"}]}, "there is a blackout"),
        ({"reserve_margin": 0.05}, "10.0 MW are available in week 2"),
        ({"crew_limit": 1}, "needs a crew of 2"),
        ({"order": [{"first": "coal", "then": "gas"}]}, "gas starts in week 2, but the order has it after coal"),
    ],
)
def test_every_rule_binds_every_outage_by_its_own_dates(study, rules, fault):
    jobs = [{"unit": unit, "duration": 1, "crew": 1} for unit in ("coal", "gas")]
    gas = {"unit": "gas", "start": "2027-01-15", "end": "2027-01-17"}
    for maintenance in [jobs] if {"order", "crew_limit"} & rules.keys() else [jobs, None]:
        ruled = study.replace({"rules": rules, "maintenance": maintenance})
        assert said(read_plan(ruled, [coal("2027-01-11", "2027-01-15"), gas]).violations, fault)
        apart = read_plan(ruled, [coal("2027-01-11", "2027-01-13"), gas])
        assert all("has no row" in violation for violation in apart.violations)
        assert said([note for note in apart.notes if "not by the plan's own dates" in note], fault)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"maintenance": [{"unit": "coal", "duration": 1, "earliest": "2027-01-17", "latest": "2027-01-18"}]},
            "becomes weeks 2-3 (2027-01-11 to 2027-01-24), 12 days longer. Shorter periods would fit better",
        ),
        (
            {"maintenance": [{"unit": "coal", "duration": 1, "earliest": "2026-06-01", "latest": "2028-01-01"}]},
            "cuts the window of coal (row 1)",
        ),
        ({"maintenance": [{"unit": "coal", "duration": "36 h"}]}, "36 hours, becomes 1 week, 5.5 days longer"),
        (
            {"rules.blackouts": [{"start": "2026-12-20", "end": "2027-01-06"}]},
            "(2027-01-04 to 2027-01-10), 4 days longer",
        ),
        ({"rules.crew_limit": [{"period": "2027-01-13", "limit": 1}]}, "as 2027-01-13 does for week 2"),
    ],
)
def test_every_rounding_is_told(study, changes, words):
    assert said(study.replace(changes).notes, words)


def test_shorter_periods_are_offered_only_where_they_matter(study):
    notes = study.replace({"maintenance": [{"unit": "coal", "duration": "41 days"}]}).notes
    assert notes[-1].endswith("becomes 6 weeks, 1 day longer.")


def test_a_unit_and_a_line_of_one_name_are_told_apart(study):
    both = [{"unit": "tie", "start": 2, "end": 2, "kind": kind} for kind in ("Generator", "line")]
    result = evaluate(study.replace({"rules.groups": [{"units": ["tie"]}]}), both)
    assert result.dataset["availability"].sel(unit="tie", period=2) == 0
    assert result.dataset["line_availability"].sel(line="tie", period=2) == 0
    assert result.schedule["kind"].tolist() == ["unit", "line"]
    assert result.violations[1:] == [
        "tie (unit) and tie (line) are out in week 2, but group 1 may have at most 1 out at once"
    ]
    ruled = study.replace({"rules.blackouts": [{"start": 2, "end": 2, "units": ["tie (line)"]}]})
    assert [said(read_plan(ruled, [row]).violations, "blackout") for row in both] == [False, True]
    assert said(read_plan(study, [{"unit": "tie", "start": 2, "end": 2}]).notes, "the unit is taken")
    assert solve(study, both).schedule[["kind", "start"]].values.tolist() == [["unit", 2], ["line", 2]]


def test_own_columns_reach_the_schedule_and_its_files(study, tmp_path):
    jobs = [coal(2, 2, **{"ID": "007", "Rank": 1, "=Remarks": "=boiler"}), {"unit": "gas", "duration": 1, "Rank": 2}]
    solved = solve(study, jobs)
    assert solved.schedule.iloc[:, -3:].values.tolist() == [["007", 1, "=boiler"], ["", 2, ""]]
    plan = [coal(2, Status="Cancelled", ID=""), {"unit": "spare", "start": 1, "end": 1, "ID": "L-1"}]
    judged = evaluate(study.replace({"maintenance": jobs}), plan)
    own = judged.schedule[["ID", "=Remarks", "Status"]]
    assert own.values.tolist() == [["007", "=boiler", "Cancelled"], ["L-1", "", ""]]
    assert said(judged.notes, "the column 'Status' is not used, but kept")
    assert said(judged.notes, "counts even if it is marked 'Cancelled'; delete row 1")
    for result in (solved, judged):
        save_result(result, tmp_path, draw=False)
        pd.testing.assert_frame_equal(pgm.load_result(tmp_path).schedule, result.schedule)
        assert pd.read_csv(tmp_path / "schedule.csv")["'=Remarks"][0] == "'=boiler"
        assert pd.read_excel(tmp_path / "schedule.xlsx", dtype=str).loc[0, ["ID", "=Remarks"]].tolist() == [
            "007",
            "=boiler",
        ]
