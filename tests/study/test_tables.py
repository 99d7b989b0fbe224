"""Tables as planners save them give the clean table's result, or a message that says where and why not."""

import io
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pgm
from pgm.study.reading.dates import read_date
from pgm.study.reading.numbers import read_number
from tests.study.networks import case

CLEAN = (
    "unit,duration,cost,min_available,max_available,derate,earliest\n"
    "007,2,40000.5,1,3,0.1,2027-01-11\n"
    "NA,1,1234567,2,4,1,2027-01-18\n"
    "1E3,1,1500,1,4,0.25,2027-01-04\n"
    "Süd 2,1,0,1,4,1,2027-01-25\n"
)
EXPECTED = {
    "asset": ["007", "NA", "1E3", "Süd 2"],
    "duration": [2, 1, 1, 1],
    "cost": [40000.5, 1234567, 1500, 0],
    "min_before": [1, 2, 1, 1],
    "max_available": [3, 4, 4, 4],
    "derate": [0.1, 1, 0.25, 1],
    "earliest": [2, 3, 1, 4],
}
HEADER, *ROWS = (line.split(",") for line in CLEAN.splitlines())
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def edited(text, *pairs):
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return text


def with_dates(form):
    days = (datetime(2027, 1, day) for day in (4, 11, 18, 25))
    return edited(CLEAN, *((f"{day:%Y-%m-%d}", f'"{day:{form}}"') for day in days))


FORMS = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850")},
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "separator line": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "quoted decimal commas": edited(CLEAN, ("40000.5", '"40000,5"'), ("0.1", '"0,1"'), ("0.25", '"0,25"')),
    "thousands commas": edited(CLEAN, ("40000.5", '"40,000.5"'), ("1234567", '"1,234,567"'), ("1500", '"1,500"')),
    "thousands points": edited(GERMAN, ("40000", "40.000"), ("1234567", "1.234.567"), ("1500", "1.500")),
    "thousands spaces": edited(GERMAN, ("40000", "40\u202f000"), ("1234567", "1 234 567"), ("1500", "1\xa0500")),
    "thousands apostrophes": edited(CLEAN, ("40000", "40'000"), ("1234567", "1\u2019234\u2019567")),
    "exponents and currency": edited(CLEAN, ("1500", "1.500E+03"), ("40000.5", "$40000.5"), ("1234567", "1234567 €")),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": "Outages, 2027; by unit\nDraft\n\n" + GERMAN,
    "comments": CLEAN.replace("\nNA", "\n# 007,9,9\nNA"),
    "empty rows and columns": ",,,\n" + "".join("," + ",,".join(row) + ",,\n,,\n\n" for row in (HEADER, *ROWS)),
    "row numbers": "".join(f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "header case": edited(CLEAN, ("unit", "UNIT"), ("min_available", "Min Available"), ("cost", "Cost ($)")),
    "symbols": edited(CLEAN, ("duration", "RHF"), ("cost", "MC"), ("min_available", "NHO"), ("max_available", "mho")),
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n "),
    "all quoted": "".join(", ".join(f'"{cell}"' for cell in row) + "\n" for row in (HEADER, *ROWS)),
    "percent": edited(CLEAN, ("0.1", "10%"), ("0.25", "25 %")),
    **{form: with_dates(form) for form in ("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y", "%Y/%m/%d", "%d-%b-%y", "%B %d, %Y")},
    "spreadsheet day numbers": edited(CLEAN, ("2027-01-04", "46391"), ("2027-01-11", "46398")),
}


def jobs_of(study, table):
    data = study.replace({"maintenance": table}).data
    return {name: data[f"job_{name}"].values.tolist() for name in EXPECTED}


def workbook(*sheets, prepare=lambda sheet: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        prepare(sheet)
    book.save(content := io.BytesIO())
    return content.getvalue()


TYPED = [[row[0], *map(float, row[1:-1]), datetime.fromisoformat(row[-1])] for row in ROWS]


@pytest.mark.parametrize("form", FORMS)
def test_a_csv_form_gives_the_clean_result(awkward, write, form):
    assert jobs_of(awkward, write("jobs.csv", FORMS[form])) == EXPECTED


def test_a_workbook_gives_the_clean_result(awkward, write):
    rows = [["Outages"], [], [None, *HEADER], [None, 7, *TYPED[0][1:]], *([None, *row] for row in TYPED[1:])]

    def show_seven_as_007(sheet):
        sheet["B4"].number_format = "000"

    path = write("jobs.xlsx", workbook(("Notes", [["Read me"]]), ("Plan", rows), prepare=show_seven_as_007))
    assert jobs_of(awkward, path) == EXPECTED


def test_frames_and_mappings_give_the_clean_result(awkward):
    frame = pd.DataFrame(TYPED, columns=HEADER)
    indexed = frame.set_index("unit")
    for table in (frame, frame.to_dict("records"), indexed, indexed.rename_axis(None), frame.set_axis([9, 3, 5, 1])):
        assert jobs_of(awkward, table) == EXPECTED


def test_an_index_of_names_is_not_dropped(base, faults):
    by_bus = pd.DataFrame({"share": [0.1], "cost": [20]}, index=["2"])
    assert "'2' stands under no heading" in faults(base, {"microgrids": by_bus})[0]
    data = base.replace({"microgrids": by_bus.rename_axis("bus")}).data
    assert data["microgrid_mw"].values[0].ravel().tolist() == [0, 6, 0]


def test_of_two_fitting_sheets_one_must_be_named(awkward, write, faults):
    path = write("jobs.xlsx", workbook(("Old", [HEADER, TYPED[0]]), ("New", [HEADER, *TYPED])))
    assert "the sheets Old, New could each be the table" in faults(awkward, {"maintenance": path})[0]
    assert jobs_of(awkward, f"{path}#New") == EXPECTED


def test_a_merged_cell_holds_for_all_its_rows(base, write):
    rows = [["unit", "duration", "cost"], ["G1", 1, 500], ["G2", 1], ["G3", 1]]
    path = write("jobs.xlsx", workbook(("Plan", rows), prepare=lambda sheet: sheet.merge_cells("C2:C3")))
    assert jobs_of(base, path)["cost"] == [500, 500, 0]


def test_a_formula_without_a_value_is_not_an_empty_cell(base, write, faults):
    path = write("jobs.xlsx", workbook(("Plan", [["unit", "duration", "cost"], ["G1", 1, "=2*250"]])))
    (fault,) = faults(base, {"maintenance": path})
    assert fault.startswith("jobs.xlsx, row 2, column cost: 'a formula that was never calculated'")


@pytest.mark.parametrize(("name", "page"), [("Łódź 1", "cp1250"), ("Кама 2", "cp1251"), ("東京 3", "cp932")])
def test_the_networks_names_tell_the_code_page(write, name, page):
    write("grid.m", case(("G1", "G2", "G3", name)))
    write("jobs.csv", f"unit,duration\n{name},1\n".encode(page))
    text = f"network: grid.m\nmaintenance: jobs.csv\nuncertainty: {{units: [{name}]}}\n"
    data = pgm.load_study(write("study.yaml", text.encode(page))).data
    assert data["job_asset"].item() == name
    assert data["unit_candidate"].sel(unit=name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('unit,duration,cost\nNA,1,"1,234"', "row 2, column cost: '1,234' is ambiguous: write 1234 if"),
        ("unit;duration;cost\nNA;1;1,234", "row 2, column cost: '1,234' is ambiguous"),
        ("unit;duration;cost\nNA;1;1.234", "row 2, column cost: '1.234' is ambiguous"),
        ("unit;duration;cost;crew;derate\nNA;1;1,234;1.5;0,5", "row 2, column cost: '1,234' is ambiguous"),
        ("unit,duration,start\nNA,1,03/01/2027", "row 2, column start: '03/01/2027' is ambiguous: write 2027-01-03"),
        ("unit,duration,RHF\nNA,1,2", "row 1, column 3: the column 'duration' is repeated; it is also column 2"),
        ("unit,duration,cots\nNA,1,2", "row 1, column 3: unknown column 'cots'; did you mean 'cost'?"),
        ("unit,cost\nNA,1", "row 1: the column 'duration' is missing"),
        ("unit,duration,cost\nNA,1,1,234", "row 2, column 4: '234' stands under no heading"),
        ("unit,duration,cost\nNA,1,NaN", "row 2, column cost: 'NaN' is not a number"),
        ("unit,duration\nNA,", "row 2, column duration: the value is missing"),
        ("unit,duration\nNA,-2", "row 2, column duration: -2 must be at least 1"),
        ("unit,duration\nNA,1.5", "row 2, column duration: '1.5' is not a whole number"),
        ("unit,duration,derate\nNA,1,50", "row 2, column derate: 50 must be at most 1; for a percentage write 50%"),
        (
            "unit,duration\nSud 2,1",
            "row 2, column unit: 'Sud 2' is not a unit, line, link or storage of the network; did you",
        ),
        ("unit,duration\n7,1", "row 2, column unit: '7' is not a unit"),
        ('unit,duration,job\nNA,1,"short\n007,1,long', "row 2: a quotation mark is opened and never closed"),
        ("NA,1\nunit,duration\n007,2", "row 1: 'NA' stands above the header, in row 2"),
        ("NA,1\n007,2", "found no header with the columns of maintenance"),
        ("unit,duration,job\nNA,1,Prüfung groß\n".encode() + b"007,1,\xe9", "line 3: the byte 0xe9 is not utf-8"),
        ("", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04cut off", "not a readable Excel workbook"),
    ],
)
def test_a_fault_is_named_with_its_place(awkward, write, faults, text, message):
    (fault,) = faults(awkward, {"maintenance": write("jobs.csv", text)})
    assert fault.startswith("jobs.csv")
    assert message in fault


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("unit;duration;cost;crew\nNA;1;1,234;2,5", 1.234),
        ("unit;duration;cost;crew\nNA;1;1,234;2.5", 1234),
        ("unit,duration,cost\nNA,1,1.234", 1.234),
        ('unit,duration,cost\nNA,1,"40,000"', 40000),
        ("unit;duration;cost\nNA;1;40.000", 40000),
    ],
)
def test_the_rest_of_the_file_settles_a_number(awkward, write, text, cost):
    assert jobs_of(awkward, write("jobs.csv", text))["cost"] == [cost]


def test_all_faults_come_at_once(base, write, faults):
    jobs = write("jobs.csv", "Plan\nunit,duration,earliest,latest,krew\nG9,1\nG1,-1,x\n\nG2,1,3,2\n")
    found = faults(base, {"maintenance": jobs, "forced_outage_rates": write("rates.csv", "unit,rate\nG1,2\n")})
    assert [fault.partition(":")[0] for fault in found] == [
        "jobs.csv, row 2, column 5",
        "jobs.csv, row 3, column unit",
        "jobs.csv, row 4, column duration",
        "jobs.csv, row 4, column earliest",
        "jobs.csv, row 6, column latest",
        "rates.csv, row 2, column rate",
    ]


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ",")])
def test_a_long_column_reads_as_a_short_one(base, write, faults, separator, mark):
    factors = np.random.default_rng(0).uniform(0, 2, 400).round(3)
    rows = [f"{row // 100 + 1}{separator}{str(factor).replace('.', mark)}" for row, factor in enumerate(factors)]
    text = "\n".join([f"period{separator}factor", *rows])
    demand = base.replace({"demand_profile": write("profile.csv", text)}).data["demand"]
    assert demand.sel(bus="2").values.ravel() == pytest.approx(60 * factors)
    for bad in ("-1", "", "1 2", "1-2"):
        (fault,) = faults(base, {"demand_profile": write("profile.csv", f"{text}\n4{separator}{bad}")})
        assert fault.startswith("profile.csv, row 402, column factor")


@pytest.mark.parametrize(
    ("text", "number"),
    [("1e4", 1e4), ("86.2%", 0.862), ("0,125", 0.125), ("\u22124,5", -4.5), ("(4.5)", -4.5), ("12,34,567", 1234567)],
)
def test_numbers(text, number):
    assert read_number(text) == number


@pytest.mark.parametrize("text", ["inf", "1e999", "1,2,3", "1.2.3", "12 34", "1,234.567,8", "", "%", "0x10", True])
def test_what_is_not_a_number(text):
    with pytest.raises(ValueError, match=r"not a number|past the limit"):
        read_number(text)


@pytest.mark.parametrize(
    "text",
    [
        "4. März 2027",
        "4 mars 2027",
        "4 de marzo de 2027",
        "Thursday, March 4th, 2027",
        "2027年3月4日",
        "4.3.27",
        "20270304",
    ],
)
def test_dates(text):
    assert read_date(text) == datetime(2027, 3, 4)


def test_a_schedule_reads_back_with_dates_jobs_and_escaped_names(write):
    jobs = [{"unit": "=G1", "duration": 1, "job": "check"}, {"unit": "=G1", "duration": 2}]
    network = write("grid.m", case(("=G1", "# 2", "G3", "G4")))
    study = pgm.Study(network, maintenance=jobs, horizon={"periods": 4, "start": "2027-01-04"})
    text = "unit,start,end,duration,cost,job\n'=G1,2027-01-11,2027-01-17,1,0,'=G1 (check)\n# 2,4,5,2,0,\n"
    schedule = study.read_schedule(write("plan.csv", text))
    assert schedule.to_numpy().tolist() == [["=G1", 2, 2, "=G1 (check)"], ["# 2", 4, 5, None]]
    assert study.read_schedule(schedule).equals(schedule)
    assert study.read_schedule(write("plan.csv", "unit,start\n")).empty
    with pytest.raises(pgm.InputError, match="row 1, column end: period 2 comes before start"):
        study.read_schedule([{"unit": "G3", "start": 3, "end": 2}])


def test_a_long_semicolon_table_of_whole_numbers(tmp_path):
    path = tmp_path / "profile.csv"
    path.write_text("period;factor\n" + "".join(f"{period};1\n" for period in range(1, 105)))
    study = pgm.load_study("six-bus/case1").replace({"demand_profile": path, "horizon.periods": 104})
    assert study.data["demand"].sum("bus").values.ravel().tolist() == pytest.approx([3 * 131.8] * 104)
