"""Time series become periods and load blocks."""

import numpy as np
import pandas as pd
import pytest

import pgm


def hourly(hours, start="2027-01-04", **options):
    return pd.date_range(start, periods=hours, freq="h", **options)


def noise(times, columns, high=100.0, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).uniform(0, high, (len(times), len(columns))), times, columns)


def with_series(base, horizon=None, **series):
    return base.replace({"horizon": horizon, "series": series})


@pytest.mark.parametrize("blocks", [2, 4, 7, "all"])
def test_blocks_keep_energy_and_the_peak_of_net_demand(base, blocks):
    times = hourly(168 * 2 + 30)
    load, wind, price = noise(times, ["2", "3"]), noise(times, ["G4"], 50, seed=1), noise(times, ["G1"], seed=2)
    data = with_series(base, {"blocks": blocks}, demand_mw=load, available_mw=wind, price=price).data
    week = np.arange(len(times)) // 168
    net = data["demand"].sum("bus") - data["unit_max"].sel(unit="G4")
    assert net.max("block").values == pytest.approx((load.sum(axis=1) - wind["G4"]).groupby(week).max().to_numpy())
    assert data["hours"].sum("block").values.tolist() == [168, 168, 30]
    assert data.sizes["block"] == (168 if blocks == "all" else blocks)
    # Every series has, in each block, its own mean over the same snapshots.
    places = [data["snapshot_period"].values, data["snapshot_block"].values]
    prices = data["price_shift"].sel(unit="G1") + data["segment_price"].sel(unit="G1", segment=1)
    pairs = [
        (load["3"], data["demand"].sel(bus="3")),
        (wind["G4"], data["unit_max"].sel(unit="G4")),
        (price["G1"], prices),
    ]
    for series, found in pairs:
        assert found.values[data["hours"].values > 0] == pytest.approx(series.groupby(places).mean().to_numpy())
        assert (found * data["hours"]).sum("block").values == pytest.approx(series.groupby(week).sum().to_numpy())


def test_a_leap_year_ends_with_a_short_week_that_takes_no_outage_unasked(base):
    jobs = [{"unit": "G1", "duration": 2, "earliest": "2028-02-29"}, {"unit": "G2", "duration": 1, "start": 53}]
    study = with_series(base, demand_mw=noise(hourly(8784, "2028-01-01"), ["all"])).replace({"maintenance": jobs})
    data = study.data
    assert data["hours"].sum("block").values.tolist() == [168] * 52 + [48]
    assert [str(data[key].values[-1])[:10] for key in ("period_start", "period_end")] == ["2028-12-30", "2028-12-31"]
    assert data["job_earliest"].values.tolist() == [9, 1]
    assert data["job_latest"].values.tolist() == [52, 53]
    assert any("week 53, has 48 hours" in note for note in study.notes)


@pytest.mark.parametrize("step", ["h", "D"])
@pytest.mark.parametrize(("start", "hours"), [("2027-03-22", [167, 168]), ("2027-10-25", [169, 168])])
def test_weeks_follow_the_local_clock(base, write, start, hours, step):
    end = pd.Timestamp(start) + pd.Timedelta(days=14)
    load = noise(pd.date_range(start, end, freq=step, tz="Europe/Berlin", inclusive="left"), ["2"])
    forms = [
        (load, None),
        (load.tz_convert("UTC"), "Europe/Berlin"),
        (write("offsets.csv", load.to_csv()), "Europe/Berlin"),
        (write("local.csv", load.tz_localize(None).to_csv()), "Europe/Berlin"),
    ]
    for table, zone in forms:
        data = with_series(base, {"timezone": zone}, demand_mw=table).data
        assert data["hours"].sum("block").values.tolist() == hours
        assert data["period_start"].values[0] == np.datetime64(start)


def test_a_snapshot_that_straddles_periods_is_shared_between_them(base):
    load = pd.DataFrame({"hours": [100, 100, 136], "2": [1.0, 2.0, 3.0]})
    data = with_series(base, {"blocks": "all"}, demand_mw=load).data
    assert data["hours"].values.tolist() == [[100, 68], [32, 136]]
    assert data["demand"].sel(bus="2").values.tolist() == [[1, 2], [2, 3]]


def test_the_horizon_may_take_part_of_a_series_but_not_more(base, faults):
    study = with_series(base, {"start": "2027-01-11", "periods": 1}, demand_mw=noise(hourly(504), ["2"]))
    assert study.data["snapshot_period"].values.tolist() == [0] * 168 + [1] * 168 + [0] * 168
    assert any("336 hours of the time series lie outside the horizon" in note for note in study.notes)
    assert "no snapshot falls in period 3 of 3" in faults(study, {"horizon.periods": 3})[0]


def test_a_day_counts_whole_as_an_end(base):
    jobs = [{"unit": "G1", "duration": 1, "earliest": "2027-01-05", "latest": "2027-01-05"}]
    data = base.replace(
        {"horizon": {"periods": 12, "hours_per_period": 6, "start": "2027-01-04"}, "maintenance": jobs}
    ).data
    assert (data["job_earliest"], data["job_latest"]) == (5, 8)


@pytest.mark.parametrize(
    "text",
    [
        "time,2\n2027-01-04 00:00,5\n2027-01-04 01:00,7",
        "Timestamp;2\n04.01.2027 01:00;7,0\n04.01.2027 00:00;5,0",
        "date,time,2\n2027-01-04,0:00,5\n2027-01-04,1:00,7",
        "Year,Month,Day,Period,2\n2027,1,4,1,5\n2027,1,4,2,7",
        "Load in MW\nhour,2\n1,5\n2,7",
        ",2\n0,5\n1,7",
        "2\n5\n7",
    ],
)
def test_ways_to_say_when(base, write, text):
    data = with_series(base, {"hours_per_period": 1}, demand_mw=write("load.csv", text)).data
    assert data["demand"].values[:, 0].tolist() == [[0, 5, 40], [0, 7, 40]]
    assert data["hours"].values.tolist() == [[1], [1]]


def test_a_profile_scales_a_series_before_its_peak_is_found(base):
    series = {"demand_mw": pd.DataFrame({"all": [100, 60, 50]}), "available_mw": pd.DataFrame({"G4": [30, 0, 20]})}
    keys = {"series": series, "horizon": {"blocks": 2}, "demand_profile": [{"period": 1, "factor": 0.5}]}
    assert base.replace(keys).data["demand"].sum("bus").values.ravel() == pytest.approx([30, 37.5])


def test_series_by_period_and_as_factors(base):
    demand = [{"period": 1, "all": 0.5, "3": 2}, {"period": 2, "all": 1, "3": 0}]
    data = with_series(base, demand_factor=demand, available_factor=[{"period": t, "G4": t / 10} for t in (1, 2)]).data
    assert data["demand"].values[:, 0].tolist() == [[0, 30, 80], [0, 60, 0]]
    assert data["unit_max"].sel(unit="G4").values.tolist() == [[5], [10]]
    total = with_series(base, demand_mw=[{"period": 1, "total": 50}]).data
    assert total["demand"].values.ravel().tolist() == [0, 30, 20]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"available_mw": noise(hourly(3), ["G44"])}, "column 2: 'G44' is not a unit or fixed injection"),
        ({"available_mw": pd.DataFrame({"G4": [1, 60]})}, "row 2, column G4: 60 MW is more than the unit's capacity"),
        ({"price": pd.DataFrame({"G1": [1, np.nan], "G2": 1})}, "row 2, column G1: the value is missing"),
        ({"price": pd.DataFrame({"G1": [1, np.nan, 3]})}, "row 2, column G1: the value is missing"),
        ({"price": noise(hourly(3), ["G1"]), "demand_mw": noise(hourly(4), ["2"])}, "it has 3 rows, but"),
        ({"price": noise(hourly(3), ["G1"]), "demand_mw": noise(hourly(3, "2027-02-01"), ["2"])}, "the same times"),
        (
            {"price": noise(hourly(2).repeat([1, 2]), ["G1"])},
            "row 3, column time: 2027-01-04 01:00:00 is also in row 2",
        ),
        ({"demand_mw": noise(hourly(2), ["all", "2"])}, "another column already gives a total"),
    ],
)
def test_a_fault_in_a_series_is_named(base, faults, series, message):
    (fault,) = faults(base, {"horizon": None, "series": series})
    assert message in fault


@pytest.fixture
def network():
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2027-01-04", periods=16, freq="3h"))
    network.snapshot_weightings.loc[:, :] = 3.0
    network.add("Bus", "B")
    network.add("Load", "town", bus="B", p_set=np.arange(16.0))
    network.add("Generator", "G", bus="B", p_nom=20, marginal_cost=np.arange(16.0))
    network.add("StorageUnit", "lake", bus="B", p_nom=5)
    return network


def test_storage_stays_at_any_resolution(network):
    study = pgm.Study(network, horizon={"hours_per_period": 24, "blocks": 4})
    assert (study.data.sizes["storage"], study.data.attrs["chronological"]) == (1, 0)
    assert any("not in order of time" in note for note in study.notes)
    data = study.replace({"horizon.blocks": "all", "cost_curves": [{"unit": "G", "mw": 20, "price": 4}]}).data
    assert data["storage"].values.tolist() == ["lake"]
    assert data["demand"].values.ravel().tolist() == list(range(16))
    assert (data["hours"] == 3).all()
    assert not data["price_shift"].any()


def test_pypsas_own_maintenance_is_read_unless_there_is_a_table(network):
    if "maintainable" not in network.generators:
        pytest.skip("PyPSA has maintenance attributes from 1.3")
    network.generators.loc["G", ["maintainable", "maintenance_duration", "maintenance_pu"]] = [True, 9.0, 0.5]
    study = pgm.Study(network)
    assert study.data.sizes["period"] == 16
    assert [study.data[f"job_{key}"].item() for key in ("asset", "duration", "derate", "count")] == ["G", 3, 0.5, 1]
    assert any("G (9 to 24 h)" in note for note in study.replace({"horizon.hours_per_period": 24}).notes)
    assert study.replace({"maintenance": []}).data.sizes["job"] == 0


def test_a_pandapower_user_names_loads_and_fixed_injections():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 110)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=99), "ext_grid", 10)
    pp.create_load(net, bus, 10, name="town")
    pp.create_load(net, bus, 5, name="mill")
    pp.create_sgen(net, bus, 4, name="roofs")
    series = {"demand_mw": pd.DataFrame({"town": [1, 2]}), "available_factor": pd.DataFrame({"roofs": [0, 0.5]})}
    data = pgm.Study(net, series=series).data
    assert data["demand"].values.ravel().tolist() == [6, 7]
    assert data["fixed_demand"].values.ravel().tolist() == [0, -2]


def test_weights_that_are_scaled_up_to_a_year_add_no_period():
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network()
    network.set_snapshots(hourly(2 * 168))
    network.snapshot_weightings *= 365 / 364
    network.add("Bus", "a")
    network.add("Generator", "gas", bus="a", p_nom=10, marginal_cost=1)
    network.add("Load", "town", bus="a", p_set=pd.Series(np.linspace(1, 5, 2 * 168), network.snapshots))
    assert pgm.Study(network).data["hours"].sum("block").values == pytest.approx([168 * 365 / 364] * 2)
