"""Any input ends in a sound study or in an InputError, never in another exception."""

import copy
import io
import random
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest
import yaml

import pgm
from tests.study.networks import case

TABLES = {
    "maintenance": "unit,duration,cost,max_available,earliest,derate,job\nG1,2,4.5,3,2027-01-11,50%,a\nL2,1,,,2,,\n",
    "demand_profile": "period;factor;hours\n1;0,9;100\n1;1;68\n2;1;168\n3;1;168\n4;1;168\n",
    "cost_curves": "unit,mw,price\nG1,40,10\nG1,60,12.5\n",
    "microgrids": "bus,segment,period,share,cost\n2,1,1,0.1,20\n,2,,0.2,30\n",
    "uncertainty.demand": "bus,period,width\n2,1,0.1\n3,,0.2\n",
    "scenarios.table": "scenario,probability,bus,demand,renewables\na,0.5,2,1.1,\nb,0.5,,0.9,0.5\n",
    "rules.crew_limit": "period,limit\n1,4\n2027-01-12,5\n",
    "series.demand_mw": "time,2,3\n2027-01-04 00:00,5,6\n2027-01-11 00:00,7,8\n2027-01-18,1,2\n2027-01-25,3,4\n",
    "series.price": "year,month,day,hour,hours,G1\n" + "".join(f"2027,1,{day},0,168,5\n" for day in (4, 11, 18, 25)),
    "series.available_mw": "period,G4\n1,5\n2,6\n3,7\n4,8\n",
}
KEYS = {
    "network": "grid.m",
    "horizon": {"periods": 4, "hours_per_period": 168, "start": "2027-01-04", "blocks": 2, "timezone": "UTC"},
    "series": {"demand_factor": [{"period": period, "all": 1} for period in (1, 2, 3, 4)]},
    "maintenance": [{"unit": "G1", "duration": 1, "latest": 3}, {"unit": "G2", "duration": 2, "count": 1}],
    "microgrids": {"share": 0.3, "cost": 30},
    "value_of_lost_load": 1000,
    "rules": {
        "crew_limit": 3,
        "groups": [{"units": ["G1", "G2"], "max_out": 1}],
        "order": [{"first": "G1", "then": "G2", "gap": 0}],
        "blackouts": [{"start": 2, "end": "2027-01-17"}],
    },
}
KINDS = [
    {"uncertainty": {"demand": 0.1, "budget": 3, "lines": ["L1"], "units": "all", "outages_per_period": 2}},
    {"scenarios": {"samples": 6, "keep": 2, "seed": 1, "demand_sd": 0.1, "cvar": {"level": 0.9, "weight": 0.5}}},
]
WORDS = [
    *(
        "",
        " ",
        "-1",
        "0",
        "1",
        "7",
        "1e9",
        "1e-12",
        "1e400",
        "9" * 400,
        "nan",
        "1,234",
        "5%",
        "all",
        "G1",
        "L1",
        "ü",
        "²",
    ),
    *("2027-01-05", "31.02.2027", "1/2/27", "0001-01-01", "2199-12-31T23:00+05:00", "25:61", "46391", "time", "period"),
    *(
        "\n",
        "\r",
        "\t",
        ",",
        ";",
        '"',
        "'",
        "#",
        "\0",
        "\\",
        "/",
        ".",
        "..",
        "~x",
        ": ",
        "- ",
        "[",
        "}",
        "&a ",
        "*a",
        "!",
        "|",
    ),
]
VALUES = [
    *(
        None,
        True,
        -1,
        0,
        1,
        3,
        0.5,
        1e-9,
        1e12,
        10**400,
        float("nan"),
        float("inf"),
        1j,
        b"x",
        [],
        {},
        [[]],
        [{}],
        {1: 2},
    ),
    *(["G1", None], {"G1"}, np.arange(2), np.float32(2), datetime(2027, 1, 5), time(3), pd.NaT, pd.NA, pd.DataFrame()),
    *(
        pd.Series([1]),
        pd.DataFrame({"unit": [["G1"]], "duration": [np.arange(2)]}),
        np.datetime64("NaT", "s"),
        object(),
    ),
]


def damaged(text, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        cuts = [0, *(i + 1 for i, letter in enumerate(text) if letter in ",;\n "), len(text)]
        at = chance.randrange(len(cuts) - 1)
        start, end = (cuts[at], cuts[at + 1] - 1) if chance.random() < 0.7 else [chance.randint(0, len(text))] * 2
        text = text[:start] + chance.choice(WORDS) + text[end:]
    content = text.encode(chance.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]))
    return content[: chance.randint(0, len(content))] if chance.random() < 0.1 else content


def slots(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from slots(value[key])


def sound_or_refused(make, *arguments, **keys):
    """Whether a study was made."""
    try:
        data = make(*arguments, **keys).data
    except pgm.InputError as error:
        assert all(0 < len(fault) < 1000 for fault in error.faults)
        return False
    for name, variable in data.items():
        if variable.dtype.kind == "f" and name not in ("crew_limit", "forced_outage_rate", "job_denial_cost"):
            assert np.isfinite(variable).all(), name
    assert (data["hours"].sum("block") > 0).all()
    return True


@pytest.mark.parametrize("key", TABLES)
@pytest.mark.slow_except("maintenance", "demand_profile", "cost_curves", "scenarios.table", "series.demand_mw")
def test_damaged_tables(base, write, key, rounds=20):
    chance, dated = random.Random(key), base.replace({"horizon.start": "2027-01-04"})
    assert sound_or_refused(dated.replace, {key: write("table.csv", TABLES[key])})
    made = [
        sound_or_refused(dated.replace, {key: write("table.csv", damaged(TABLES[key], chance))}) for _ in range(rounds)
    ]
    assert not all(made)


def test_damaged_workbooks(base, write, rounds=40):
    chance = random.Random(0)
    pd.DataFrame(KEYS["maintenance"]).to_excel(stream := io.BytesIO(), index=False)
    made = []
    for _ in range(rounds):
        content = bytearray(stream.getvalue())
        content[chance.randrange(len(content))] = chance.randrange(256)
        made.append(sound_or_refused(base.replace, {"maintenance": write("table.xlsx", bytes(content))}))
    assert 0 < sum(made) < rounds


@pytest.mark.parametrize("kind", KINDS, ids=["robust", "stochastic"])
def test_damaged_study_files(write, kind, rounds=60):
    chance, text = random.Random(0), yaml.safe_dump(KEYS | kind)
    write("grid.m", case())
    assert sound_or_refused(pgm.load_study, write("study.yaml", text))
    made = [sound_or_refused(pgm.load_study, write("study.yaml", damaged(text, chance))) for _ in range(rounds)]
    assert not all(made)


@pytest.mark.parametrize("kind", KINDS, ids=["robust", "stochastic"])
def test_any_python_value_under_any_key(base, kind, rounds=100):
    chance, made = random.Random(0), []
    for _ in range(rounds):
        keys = copy.deepcopy(KEYS | kind)
        del keys["network"]
        holder, key = chance.choice(list(slots(keys)))
        holder[key] = chance.choice(chance.choice([WORDS, VALUES]))
        made.append(sound_or_refused(base.replace, keys))
    assert 0 < sum(made) < rounds


@pytest.mark.slow
@pytest.mark.parametrize("key", TABLES)
def test_many_damaged_tables(base, write, key):
    test_damaged_tables(base, write, key, rounds=1000)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=["robust", "stochastic"])
def test_many_damaged_studies(base, write, kind):
    test_damaged_study_files(write, kind, rounds=1000)
    test_any_python_value_under_any_key(base, kind, rounds=2500)
