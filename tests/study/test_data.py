"""What each key and table becomes in `study.data`."""

import numpy as np
import pytest

import pgm
from tests.study.networks import case


def rows(header, *values):
    return [dict(zip(header.split(","), row, strict=True)) for row in values]


JOBS = rows("unit,duration", ("G1", 1), ("G2", 1), ("G3", 1))


def test_a_profile_gives_periods_and_padded_blocks(base):
    profile = rows("period,factor,hours", (2, 0.5, None), (1, 1.0, 48), (1, 0.8, 120))
    data = base.replace({"demand_profile": profile, "horizon": None}).data
    assert data["hours"].values.tolist() == [[48, 120], [168, 0]]
    assert data["demand"].sel(bus="2").values.tolist() == [[60, 48], [30, 30]]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (rows("period,factor", (1, 1), (3, 1)), "no row for period 2, 4 of the 4 periods"),
        (rows("period,factor,hours", *[(t, 1, 24 if t == 2 else 168) for t in (1, 2, 3, 4)]), "period 2 adds up to 24"),
    ],
)
def test_a_profile_must_fill_the_horizon(base, faults, profile, message):
    assert message in faults(base, {"demand_profile": profile, "horizon.hours_per_period": 168})[0]


def test_a_profiles_hours_set_the_period_and_may_end_short(base):
    profile = rows("period,factor,hours", (1, 1, 24), (2, 1, 24), (3, 1, 6))
    data = base.replace({"demand_profile": profile, "horizon": None, "maintenance": JOBS[:1]}).data
    assert (data.attrs["period_word"], data["job_latest"].item()) == ("day", 2)


def test_cost_curves_replace_the_networks_cost(base, faults):
    data = base.replace({"cost_curves": rows("unit,mw,price", ("G2", 30, 5), ("G2", 50, 7))}).data
    assert data["segment_to"].values.tolist() == [[100, 100], [30, 80], [60, 60], [50, 50]]
    assert data["segment_price"].values.tolist() == [[10, 10], [5, 7], [30, 30], [0, 0]]
    (fault,) = faults(base, {"cost_curves": rows("unit,mw,price", ("G2", 30, 5))})
    assert "row 1, column mw: the segments of G2 add up to 30 MW, but it has 80 MW" in fault


def test_a_dent_is_refused_by_name_or_replaced_by_its_envelope(base, faults):
    dented = {"cost_curves": rows("unit,mw,price", ("G1", 20, 10), ("G1", 20, 40), ("G1", 40, 10), ("G1", 20, 50))}
    (fault,) = faults(base, dented)
    assert "the cost curve of G1 is not convex: its price falls from 40 to 10 at 40 MW" in fault
    assert "nonconvex_costs: envelope" in fault
    study = base.replace(dented | {"nonconvex_costs": "envelope"})
    # The chord from 20 to 80 MW rises by 20 x 40 + 40 x 10 over 60 MW.
    assert study.data["segment_price"].sel(unit="G1").values == pytest.approx([10, 20, 20, 50])
    assert "G1" in study.notes[-1]


def test_a_dent_by_rounding_is_accepted(shared):
    study = pgm.Study(shared / "data/rts-gmlc/RTS_GMLC.m", minimum_output="enforce")
    assert (study.data["segment_price"].diff("segment") >= 0).all()
    assert any("121_NUCLEAR_1" in note and "rounding" in note for note in study.notes)


def test_units_without_a_cost_are_named(write):
    network = write("grid.m", case().replace("mpc.gencost", "mpc.other"))
    with pytest.raises(pgm.InputError, match="no cost is given for 3 of 4 units: G2, G3, G4"):
        pgm.Study(network, cost_curves=rows("unit,mw,price", ("G1", 100, 5)))


def test_jobs_take_the_documented_defaults(base):
    jobs = [
        {"unit": "G1", "duration": 2},
        {"unit": "G1", "duration": 1, "job": "check", "max_available": 3, "min_available": 2, "age": 1, "crew": 4},
        {"unit": "L2", "duration": 1, "count": 0, "earliest": 2, "latest": 3, "start": 2, "derate": "50%", "cost": 7},
    ]
    data = base.replace({"maintenance": jobs}).data
    assert data["job"].values.tolist() == ["G1 (1)", "G1 (check)", "L2"]
    expected = {
        "kind": ["unit", "unit", "line"],
        "count": [1, -1, 0],
        "min_before": [0, 2, 0],
        "min_between": [1, 2, 1],
        "max_available": [-1, 3, -1],
        "age": [0, 1, 0],
        "earliest": [1, 1, 2],
        "latest": [4, 4, 3],
        "agreed": [0, 0, 2],
        "crew": [0, 4, 0],
        "derate": [1, 1, 0.5],
        "cost": [0, 0, 7],
    }
    assert {name: data[f"job_{name}"].values.tolist() for name in expected} == expected


def test_the_kind_column_tells_a_line_from_a_unit_of_the_same_name(write):
    jobs = rows("unit,duration,kind", ("L1", 1, None), ("L1", 1, "line"))
    study = pgm.Study(write("grid.m", case(("L1", "G2", "G3", "G4"))), maintenance=jobs)
    assert study.data["job_kind"].values.tolist() == ["unit", "line"]
    assert any("names a unit and a line" in note for note in study.notes)


def test_rules(base):
    jobs = [*JOBS, {"unit": "G1", "duration": 1, "job": "check"}]
    rules = {
        "crew_limit": rows("period,limit", (2, 1), (None, 5)),
        "groups": [{"units": ["G1", "G3"]}],
        "order": [{"first": "G1 (check)", "then": "G2", "gap": 1}],
        "blackouts": [{"start": "13/01/2027", "end": "2027-01-24"}, {"start": 4, "end": 4, "units": ["G2"]}],
    }
    data = base.replace({"maintenance": jobs, "rules": rules, "horizon.start": "04/01/2027"}).data
    assert data["crew_limit"].values.tolist() == [5, 1, 5, 5]
    assert data["group_member"].values.tolist() == [[True, False, True, True]]
    assert (data["order_first"].values.argmax(), data["order_then"].values.argmax()) == (3, 1)
    assert (data["blackout_start"].values.tolist(), data["blackout_end"].values.tolist()) == ([2, 4], [3, 4])
    assert data["blackout_member"].sum("job").values.tolist() == [4, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rules.groups": [{"units": ["G1"]}, {"units": ["G9"]}]}, "rules.groups, row 2, units: 'G9' is not a unit"),
        ({"rules.order": [{"first": "G1", "then": "G4"}]}, "rules.order, row 1, then: 'G4' has no maintenance job"),
        ({"rules.order": rows("first,then", ("G1", "G1"))}, "rules.order, row 1: the order is circular"),
        (
            {"rules.order": rows("first,then", ("G1", "G2"), ("G2", "G3"), ("G3", "G1"))},
            "row 3: the order is circular: G1 before G2 (row 1), G2 before G3 (row 2), G3 before G1 (row 3)",
        ),
        ({"rules.blackouts": [{"start": 3, "end": 5}]}, "row 1, end: 5 is outside the horizon (periods 1 to 4)"),
        ({"rules.blackouts": [{"start": 3, "end": 2}]}, "row 1, end: period 2 comes before start, period 3"),
        ({"rules.crew_limit": rows("period,limit", (1, 2), (1, 3))}, "row 2, column limit: period 1 already has"),
        ({"maintenance.2.latest": 9}, "maintenance, row 2, column latest: 9 is outside the horizon"),
        ({"maintenance.2.earliest": 0}, "maintenance, row 2, column earliest: 0 is outside the horizon"),
        ({"maintenance.3.start": "2027-01-04"}, "row 3, column start: '2027-01-04' is a date, but the study has none"),
    ],
)
def test_a_malformed_rule_is_refused_with_its_row(base, faults, changes, message):
    (fault,) = faults(base, {"maintenance": JOBS} | changes)
    assert message in fault


def test_a_rule_that_cannot_be_kept_is_left_to_the_solver(base):
    jobs = rows("unit,duration,earliest,latest", ("G1", 9, 2, 3))
    assert base.replace({"maintenance": jobs, "rules.blackouts": [{"start": 1, "end": 4}]}).data["job_duration"] == 9


def test_microgrids_by_bus_segment_and_period(base):
    table = rows("bus,segment,period,share,cost", (3, 1, 2, 0.5, 9), (None, 1, None, 0.1, 20), (2, 2, None, 0.2, 40))
    data = base.replace({"microgrids": table}).data
    assert data["microgrid_mw"].sel(period=1, block=1).values.tolist() == [[0, 0], [6, 12], [4, 0]]
    assert data["microgrid_mw"].sel(bus="3", microgrid_segment=1).values.ravel().tolist() == [4, 20, 4, 4]
    assert data["microgrid_price"].sel(bus="3", microgrid_segment=1).values.tolist() == [20, 9, 20, 20]
    stacked = base.replace({"microgrids": rows("share,cost", (0.1, 20), (0.2, 40))}).data
    assert stacked["microgrid_mw"].sel(period=4, block=1, bus="2").values.tolist() == [6, 12]


def test_uncertainty(base, faults):
    widths = rows("bus,period,demand", (2, None, 0.1), (2, 3, 0.3))
    data = base.replace({"uncertainty": {"demand": widths, "renewables": 0.2, "lines": "all", "units": "G2"}}).data
    assert data["demand_width"].values.T.tolist() == [[0] * 4, [0.1, 0.1, 0.3, 0.1], [0] * 4]
    assert data["renewables_width"].sel(period=1).values.tolist() == [0, 0, 0, 0.2]
    assert data["line_candidate"].all()
    assert np.flatnonzero(data["unit_candidate"]).tolist() == [1]
    assert [data.attrs[key] for key in ("budget", "outages_per_period", "outage_budget")] == [8, 1, 4]
    (fault,) = faults(base, {"uncertainty.demand": rows("bus,period,width", (2, None, 0.1), (None, 3, 0.3))})
    assert "give bus 2 different values in period 3" in fault


def test_forced_outage_rates(base):
    rates = base.replace({"forced_outage_rates": rows("unit,rate", ("G2", "4%"))}).data["forced_outage_rate"]
    np.testing.assert_equal(rates.values, [np.nan, 0.04, np.nan, np.nan])
