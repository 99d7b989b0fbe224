"""A unit is read or refused, a user's own column is named, and the key `headings` maps theirs to ours."""

from datetime import timedelta

import pandas as pd
import pytest
import xlsxwriter

import pgm
from tests.study.networks import case
from tests.study.test_tables import workbook


def job(study, **row):
    data = study.replace({"maintenance": [{"unit": "G1", **row}]}).data
    return {name[4:]: data[name].item() for name in data if name.startswith("job_")}


def weekly(**columns):
    return pd.DataFrame({"period": [1, 2, 3, 4], **columns})


@pytest.mark.parametrize(
    ("row", "name", "value"),
    [
        ({"Duration (days)": 14}, "duration", 2),
        ({"Duration (days)": 15}, "duration", 3),
        ({"Duration [h]": 36}, "duration", 1),
        ({"duration_days": 21}, "duration", 3),
        ({"Duration in weeks": 1.5}, "duration", 2),
        ({"Duration (periods)": 3}, "duration", 3),
        ({"Duration \uff08days\uff09": "\uff12\uff11"}, "duration", 3),
        ({"duration": "3 weeks"}, "duration", 3),
        ({"Duration (days)": "2 weeks"}, "duration", 2),
        ({"duration": timedelta(days=8)}, "duration", 2),
        ({"duration": 1, "Min available (days)": 10}, "min_before", 2),
        ({"duration": 1, "max_available": "20 days"}, "max_available", 2),
        ({"duration": 1, "Age (days)": 20}, "age", 3),
        ({"duration": 1, "Cost (k€)": 2.5}, "cost", 2500),
        ({"duration": 1, "Cost ($'000)": "$40"}, "cost", 40_000),
        ({"duration": 1, "cost": "$1.2M"}, "cost", 1_200_000),
        ({"duration": 1, "cost": "EUR 300"}, "cost", 300),
        ({"duration": 1, "Crew (people)": 4}, "crew", 4),
        ({"duration": 1, "Derate (%)": 86.2}, "derate", 0.862),
        ({"duration": 1, "Derate %": "50%"}, "derate", 0.5),
        ({"duration": 1, "Derate (MW)": 1}, "derate", 0.01),
        ({"duration": 1, "derate": "25000 kW"}, "derate", 0.25),
        ({"duration": 1, "Available capacity (MW)": 75}, "derate", 0.25),
        ({"duration": 1, "available_mw": 0, "derate": 1}, "derate", 1),
        ({"duration": 1, "derate_mw": 45, "unit": "L2"}, "derate", 0.5),
    ],
)
def test_a_unit_is_read(base, row, name, value):
    assert job(base, **row)[name] == value


def test_units_in_the_other_tables(base):
    data = base.replace(
        {
            "demand_profile": weekly(**{"Factor (%)": 90, "Hours (days)": 7}),
            "cost_curves": [{"unit": "G1", "mw": "0.1 GW", "Price (ct/kWh)": 4.5}],
            "microgrids": [{"Share (%)": 10, "Cost ($/kWh)": 0.02}],
            "forced_outage_rates": [{"unit": "G1", "FOR (%)": 4}],
            "uncertainty.demand": [{"Width [%]": 5}],
        }
    ).data.isel(period=0, block=0, unit=0, bus=1)
    names = (
        "demand",
        "hours",
        "segment_price",
        "microgrid_mw",
        "microgrid_price",
        "forced_outage_rate",
        "demand_width",
    )
    assert [data[name].item() for name in names] == pytest.approx([54, 168, 45, 5.4, 20, 0.04, 0.05])


def test_units_in_a_long_series(base):
    table = pd.DataFrame({"Time (UTC+1)": pd.date_range("2027-01-04 01:00", periods=168, freq="h"), "Total (GW)": 0.05})
    data = base.replace({"horizon": {"timezone": "UTC", "blocks": 1}, "series.demand_mw": table}).data
    assert data["demand"].values.tolist() == [[[0, 30, 20]]]
    assert data["period_start"].to_index().tolist() == [pd.Timestamp("2027-01-04")]


@pytest.mark.parametrize(
    ("key", "table", "words"),
    [
        ("demand_profile", weekly(**{"Factor (MW)": 120}), "in 'Factor (MW)', the unit 'MW' cannot be read"),
        ("demand_profile", weekly(factor="$1"), "column factor: the unit '$' cannot be read"),
        ("demand_profile", [{"Period (h)": 1, "factor": 1}], "periods, which last 168 hours"),
        ("series.demand_factor", weekly(**{"Total (MW)": 120}), "the unit 'MW' cannot be read"),
        ("series.price", weekly(G1="5%"), "the unit '%' cannot be read"),
        ("forced_outage_rates", [{"unit": "G1", "Rate (h)": 0.5}], "the unit 'h' cannot be read"),
        ("rules.crew_limit", [{"Limit (hours)": 40}], "the unit 'hours' cannot be read"),
        ("maintenance", [{"unit": "G1", "duration": 1, "Cost ($/MWh)": 5}], "the unit '$/MWh' cannot be read"),
        ("maintenance", [{"unit": "G1", "duration": 1, "cost": "5%"}], "the unit '%' cannot be read"),
        ("maintenance", [{"unit": "G1", "duration": "2 months"}], "duration takes periods, hours, days or weeks"),
        ("maintenance", [{"unit": "G1", "Duration (working days)": 5}], "the unit 'working days' cannot be read"),
        ("maintenance", [{"unit": "G1", "duration": "#DIV/0!"}], "'#DIV/0!' is not a number"),
        ("maintenance", [{"unit": "G1", "duration": "0 days"}], "0 must be more than 0"),
        ("maintenance", [{"unit": "G1", "duration": 1, "Derate (%)": 120}], "120% must be at most 100%"),
        ("maintenance", [{"unit": "G1", "duration": 1, "derate": "120 MW"}], "more than the 100 MW that G1 has"),
        ("maintenance", [{"unit": "G1", "duration": 1, "derate": 0.5, "available_mw": 20}], "20% left disagrees"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(base, faults, key, table, words):
    assert words in faults(base, {key: table})[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"maintenance": [{"unit": "G1", "duration": 1, "Derate (%)": 0.5}]}, "its 0.5 is read as 0.5%"),
        (
            {"maintenance": [{"unit": "G1", "duration": 1, "Cost (€)": 5}], "microgrids": [{"share": 1, "cost": "$9"}]},
            "money in $ and €",
        ),
        ({"demand_profile": weekly(factor=1, Remarks="cold")}, "the column 'Remarks' is not used."),
        ({"headings": {"Alter": "age"}}, "no table has the heading 'Alter'"),
    ],
)
def test_what_may_not_be_meant_is_named(base, changes, words):
    assert any(words in note for note in base.replace(changes).notes)


def test_a_cells_format_holds_its_unit(base, write):
    def formats(sheet):
        sheet["B2"].number_format, sheet["C2"].number_format = '0 "days"', "0%"

    rows = [["unit", "duration", "Derate (%)"], ["G1", 14, 0.5], ["G2", 1, 25]]
    data = base.replace({"maintenance": write("jobs.xlsx", workbook(("Plan", rows), prepare=formats))}).data
    assert (data["job_duration"].values.tolist(), data["job_derate"].values.tolist()) == ([2, 1], [0.5, 0.25])


@pytest.mark.parametrize("column", ["cost", "job"])
def test_xlsxwriters_zero_is_no_value(base, faults, tmp_path, column):
    def book(*value):
        with xlsxwriter.Workbook(tmp_path / "jobs.xlsx") as file:
            sheet = file.add_worksheet()
            sheet.write_row(0, 0, ["unit", "duration", column])
            sheet.write_row(1, 0, ["G1", 1])
            sheet.write_formula(1, 2, "=2*250", None, *value)
        return {"maintenance": tmp_path / "jobs.xlsx"}

    assert f"row 2, column {column}: 'a formula that was never calculated'" in faults(base, book())[0]
    data = base.replace(book(500)).data
    assert (data["job_cost"].item(), data["job"].item()) == ((500, "G1") if column == "cost" else (0, "G1 (500)"))


@pytest.mark.parametrize("heading", ["ID", "Comment", "Remarks", "State", "Country", "Cost centre", "Job number"])
def test_an_own_column_is_kept(base, heading):
    assert job(base, duration=1, **{heading: "x"})["own_1"] == "x"


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        ("Earlyest", "earliest"),
        ("Costs", "cost"),
        ("max_avaliable", "max_available"),
        ("Planned start", "start"),
        ("Deadline", "latest"),
        ("Crew size", "crew"),
    ],
)
def test_a_near_miss_is_an_error_until_it_is_mapped(base, faults, heading, meant):
    changes = {"maintenance": [{"unit": "G1", "duration": 1, heading: 2}]}
    assert f"did you mean {meant!r}?" in faults(base, changes)[0]
    assert base.replace(changes | {"headings": {heading: "own"}}).data["job_own_1"].item() == 2


def test_headings_are_mapped_in_every_table(write):
    write("grid.m", case())
    write("jobs.csv", "Revisionsplan\nAnlage;Dauer (Tage);Ende;Kosten\nG1;14;3;1,5\n")
    write("load.csv", "Zeit;Nord\n" + "".join(f"{day}.1.2027;{day}\n" for day in (4, 11, 18, 25)))
    keys = """
        network: grid.m
        maintenance: jobs.csv
        series: {demand_mw: load.csv}
        headings:
          Anlage: unit
          Dauer: duration
          Kosten: cost (k€)
          Von: start
          Ende: end
          MW out: derate
          Zeit: time
          maintenance: {Ende: latest}
          series: {Nord: 2}
    """
    study = pgm.load_study(write("study.yaml", keys))
    assert [study.data[f"job_{name}"].item() for name in ("duration", "latest", "cost")] == [2, 3, 1500]
    assert study.data["demand"].sel(bus="2", block=1).values.tolist() == [4, 11, 18, 25]
    plan = study.read_schedule([{"Anlage": "G2", "Von": 2, "Ende": 4, "MW out": 20}])
    assert plan.to_numpy().tolist() == [["G2", 2, 4, None, 0.25]]
    assert study.settings["headings"]["Anlage"] == "unit"


def test_an_accent_is_the_same_however_it_is_stored(base):
    rows = [{"scenario": "k\xfchl", "demand": 1.1}, {"scenario": "ku\u0308hl", "bus": 2, "demand": 1.2}]
    assert base.replace({"scenarios.table": rows}).data["scenario"].values.tolist() == ["kühl"]


def test_a_heading_cannot_be_mapped_to_nothing(base, faults):
    assert "'cots', which is no column; did you mean 'cost'?" in faults(base, {"headings": {"Kosten": "cots"}})[0]
    assert "'jobs' is not the key of a table" in faults(base, {"headings": {"jobs": {"Kosten": "cost"}}})[0]
