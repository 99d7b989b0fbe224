"""Representative days, dates held as text and missing hours, on PyPSA networks."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import pgm
from tests.properties.agreement import slow
from tests.study.test_time import hourly, with_series

MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
ALL = {"blocks": "all"}


def town(snapshots, load, objective=1.0, stores=None):
    network = pypsa.Network()
    network.set_snapshots(snapshots)
    network.snapshot_weightings["objective"] = network.snapshot_weightings["generators"] = objective
    network.snapshot_weightings["stores"] = objective if stores is None else stores
    network.add("Bus", "B")
    network.add("Generator", ["cheap", "dear"], bus="B", p_nom=[100, 200], marginal_cost=[10, 80])
    network.add("Load", "town", bus="B", p_set=pd.Series(load, network.snapshots, dtype=float))
    return network


def stretches(starts, hours=24, **options):
    first, *others = (hourly(hours, start, **options) for start in starts)
    return first.append(others)


def hour_by_hour(study):
    """The demand in each block that has hours, in order."""
    return study.data["demand"].values[..., 0][study.data["hours"].values > 1e-6]


def noted(study, text):
    return any(text in note for note in study.notes)


@pytest.mark.parametrize(
    ("snapshots", "objective", "stores"),
    [
        (hourly(24), 365, 1),
        slow(range(24), 365, 1),
        slow(hourly(24), 3, 1),
        slow(hourly(168), 4, 1),
        (range(168), 4, 1),
        slow(hourly(24)[::3], 3 * 28, 3),
        (range(4), np.array([6, 3, 11, 4]) * 28, [6, 3, 11, 4]),
        (hourly(24)[[0, 2, 5, 8]], np.array([2, 3, 3, 16]) * 28, [2, 3, 3, 16]),
    ],
)
@pytest.mark.slow_except("snapshots0-365-1", "snapshots4-4-1")
def test_a_battery_works_on_a_representative_day_or_week_as_in_pypsa(snapshots, objective, stores):
    network = town(snapshots, np.random.default_rng(0).uniform(60, 150, len(snapshots)), objective, stores)
    network.add("StorageUnit", "battery", bus="B", p_nom=30, max_hours=2, efficiency_store=0.9, standing_loss=0.01)
    network.storage_units["cyclic_state_of_charge"] = True
    study = pgm.Study(network, horizon=ALL)
    network.optimize(log_to_console=False, include_objective_constant=False)
    assert pgm.solve(study, workers=1).total_cost == pytest.approx(network.objective, rel=1e-6)
    assert noted(study, "one representative")
    assert not noted(study, "Storage fills")


@pytest.mark.parametrize("snapshots", [hourly(24), range(24)])
def test_an_outage_goes_back_into_the_day_repeated_over_the_horizon(snapshots):
    network = town(snapshots, np.repeat([60, 140], 12), 14, 1)
    result = pgm.solve(pgm.Study(network, maintenance=[{"unit": "cheap", "duration": 1, "start": 2}]), workers=1)
    applied = result.apply_to(network)
    assert applied.generators_t.p_max_pu["cheap"].tolist() == [1] * 168 + [0] * 168
    applied.optimize(log_to_console=False, include_objective_constant=False)
    assert applied.objective == pytest.approx(84 * (160 * 10 + 40 * 80) + 84 * 200 * 80)


def test_storage_that_pypsa_would_fill_for_weeks_at_a_time_is_noted():
    network = town(hourly(24), np.arange(24), 365)
    network.add("StorageUnit", "battery", bus="B", p_nom=30)
    assert noted(pgm.Study(network, horizon=ALL), "here (1 h). PyPSA goes by the `stores` weighting (365 h)")


@pytest.mark.parametrize("stores", [1, None])
@pytest.mark.parametrize(
    "snapshots",
    [
        stretches(f"2027-{month}-01" for month in range(1, 13)),
        stretches(f"2027-{month}-15" for month in range(1, 13)),
        stretches((f"2027-{month}-15" for month in range(1, 13)), tz="UTC").strftime("%d/%m/%Y %H:%M"),
        hourly(288, "2027-01-01"),
        range(288),
    ],
    ids=["first of the month", "middle", "as text", "dates that run on", "no dates"],
)
@pytest.mark.slow_except("first of the month-1", "middle-None", "as text-1", "dates that run on-None", "no dates-1")
def test_a_day_for_each_month_fills_that_month(snapshots, stores):
    load = np.arange(288).reshape(12, 24)
    study = pgm.Study(town(snapshots, load.ravel(), MONTH_DAYS.repeat(24), stores), horizon=ALL)
    assert hour_by_hour(study).tolist() == load.repeat(MONTH_DAYS, axis=0).ravel().tolist()
    assert study.data["snapshot_source"].values.tolist() == hour_by_hour(study).tolist()
    assert noted(study, "12 representative days")
    if not isinstance(snapshots, range):
        assert (study.data["snapshot"].values == hourly(8760, "2027-01-01")).all()


@pytest.mark.parametrize("hours", [24, 168, 72, 10])
@pytest.mark.slow_except("24", "10")
def test_seasons_of_no_whole_number_of_days_keep_energy_and_take_the_outage_in_the_lightest(hours):
    load = np.repeat([120, 110, 60, 100], hours) + np.arange(4 * hours) % 2
    snapshots = stretches(["2027-01-15", "2027-04-15", "2027-07-15", "2027-10-15"], hours)
    study = pgm.Study(town(snapshots, load, 8760 / len(load)), maintenance=[{"unit": "cheap", "duration": 12}])
    data = study.data
    assert data["hours"].sum("block").values == pytest.approx([168] * 52 + [24])
    assert (data["hours"] * data["demand"]).sum() == pytest.approx(load.mean() * 8760)
    # The third quarter begins two hours into the 183rd day, which opens week 27.
    assert pgm.solve(study, workers=1).schedule["start"][0] in (27, 28)


def test_a_representative_week_keeps_its_weekdays_and_a_day_its_hours():
    weeks = stretches(["2027-01-11", "2027-07-14 06:00"], 168)
    study = pgm.Study(town(weeks, weeks.day_of_week * 24 + weeks.hour, 26), horizon=ALL | {"hours_per_period": 24})
    year = hourly(8736, "2027-01-01")
    assert hour_by_hour(study).tolist() == (year.day_of_week * 24 + year.hour).tolist()


def test_a_week_in_which_the_clocks_change_is_still_a_week(base):
    weeks = stretches(["2027-03-25", "2027-10-28"], 168, tz="Europe/Berlin")
    study = with_series(base, demand_mw=pd.DataFrame({"hours": 26, "all": np.arange(336.0)}, weeks))
    assert noted(study, "2 representative weeks")
    assert study.data["hours"].sum("block").values.tolist() == [168] * 52


def test_a_weekday_and_a_sunday_take_turns_through_their_season():
    days = stretches(["2027-01-13", "2027-01-17", "2027-07-14", "2027-07-18"])
    data = pgm.Study(town(days, np.repeat([100, 30, 60, 20], 24), np.repeat([130, 52, 130, 52], 24))).data
    energy = (data["hours"] * data["demand"]).sum(["block", "bus"]) / 24
    assert energy.values == pytest.approx([5 * 100 + 2 * 30] * 26 + [5 * 60 + 2 * 20] * 26)


@pytest.mark.parametrize("weight", [np.linspace(100, 630, 24), np.repeat([53, 52, 52, 52, 52, 52, 52], 24)])
def test_uneven_weights_within_a_day_or_week_still_make_every_week_alike(weight):
    load = np.arange(len(weight))
    data = pgm.Study(town(hourly(len(weight)), load, weight)).data
    energy = (data["hours"] * data["demand"]).sum(["block", "bus"]).values
    assert energy[:52] == pytest.approx(np.full(52, 168 * weight @ load / 8760))


def test_one_day_for_the_year_starts_where_the_horizon_does():
    study = pgm.Study(town(hourly(24, "2027-07-15"), np.arange(24), 365), horizon={"start": "2027-01-01"})
    assert study.data["hours"].sum("block").values.tolist() == [168] * 52 + [24]


@pytest.mark.parametrize(
    ("snapshots", "objective", "stores"),
    [
        (range(48), 168, 1),
        (range(168), 24, 1),
        (range(56), 3, 1),
        (range(24 * 52), 7, None),
        (hourly(12), 3, None),
        (hourly(24), 3, None),
        (hourly(4), 168, 1),
        (hourly(400)[[0, 12, 168, 180]], [12, 156, 12, 156], None),
        (pd.date_range("2027-01-04", periods=48, freq="3h"), 3, 1),
    ],
)
def test_snapshots_that_each_last_their_weight_are_not_repeated(snapshots, objective, stores):
    study = pgm.Study(town(snapshots, np.arange(len(snapshots)), objective, stores), horizon=ALL)
    assert hour_by_hour(study).tolist() == list(range(len(snapshots)))


def test_representative_days_without_weights_are_refused_with_the_remedy():
    with pytest.raises(pgm.InputError, match="If they are representative days, weight each snapshot"):
        pgm.Study(town(stretches(["2027-01-15", "2027-07-15"]), np.arange(48)))


def test_a_weight_that_would_repeat_a_day_without_end_is_refused():
    with pytest.raises(pgm.InputError, match="once representative days or weeks are repeated"):
        pgm.Study(town(hourly(24), np.arange(24), 1e12))


@pytest.mark.parametrize("days", [12, 31])
@pytest.mark.parametrize(
    "form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y", "%Y-%m-%d %H:%M+02:00", "%d %b %Y", "%Y%m%d"]
)
def test_dates_held_as_text_are_dates(form, days):
    labels = pd.date_range("2027-03-01", periods=days).strftime(form)
    study = pgm.Study(town(labels, np.arange(days), 24), horizon=ALL | {"start": "2027-03-04", "periods": 1})
    assert hour_by_hour(study).tolist() == list(range(3, 10))


def test_day_first_dates_that_pypsa_would_read_month_first_are_settled_by_their_weights(tmp_path):
    network = town(hourly(48, "2027-07-02"), np.arange(48))
    network.export_to_csv_folder(tmp_path)
    table = pd.read_csv(tmp_path / "snapshots.csv", index_col=0)
    table.assign(snapshot=network.snapshots.strftime("%d/%m/%Y %H:%M")).to_csv(tmp_path / "snapshots.csv")
    assert hour_by_hour(pgm.Study(tmp_path, horizon=ALL | {"start": "2027-07-03"})).tolist() == list(range(24, 48))


def test_a_series_must_have_the_times_that_the_network_holds_as_text():
    network = town(hourly(3, "2027-01-20").strftime("%d/%m/%Y %H:%M"), [1, 2, 3])
    with pytest.raises(pgm.InputError, match="the same times"):
        pgm.Study(network, series={"price": pd.DataFrame({"dear": 5.0}, hourly(3, "2027-07-20"))})


def test_a_series_replaces_snapshots_over_which_nothing_varies_whatever_their_weights():
    series = {"demand_mw": pd.DataFrame({"town": [1, 2, 3]}, hourly(3))}
    assert hour_by_hour(pgm.Study(town(hourly(24), 50, 365, 1), series=series)).tolist() == [1, 2, 3]


def test_an_hour_may_end_at_24():
    labels = [f"{day}/03/2027 {hour:02}:00" for day in (13, 14) for hour in range(1, 25)]
    study = pgm.Study(town(labels, np.arange(48)), horizon=ALL | {"start": "2027-03-14"})
    assert hour_by_hour(study).tolist() == list(range(23, 48))


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (["03/04/2027 00:00", "03/04/2027 01:00"], "is ambiguous: write 2027-04-03 if the day comes first"),
        (["28/02/2027", "29/02/2027"], "'29/02/2027' is not a date"),
        (["2027-01-04", "2027-01-04 00:00"], "is the time of an earlier snapshot"),
        (["2027-01-04 00:00Z", "2027-01-04 01:00"], "some times have a time zone"),
    ],
)
def test_dates_that_cannot_be_read_are_noted_and_refused_where_they_matter(labels, cause):
    network = town(labels, [1, 2])
    assert noted(pgm.Study(network), cause)
    with pytest.raises(pgm.InputError, match=cause):
        pgm.Study(network, horizon={"start": "2027-01-04"})


def test_labels_that_are_no_dates_are_put_at_the_start_with_a_note():
    assert noted(pgm.Study(town(["winter", "summer"], [1, 2]), horizon={"start": "2027-07-01"}), "'winter', is no date")


@pytest.mark.parametrize("step", [1, 3, 24])
@pytest.mark.parametrize(("missing", "period"), [(range(288, 312), 2), (range(48), 1), (range(336, 480), 3)])
@pytest.mark.slow_except("missing0-2-1", "missing1-1-24", "missing2-3-3")
def test_a_week_with_missing_hours_does_not_attract_the_outage(missing, period, step):
    hours = np.setdiff1d(range(672), missing)[::step]
    network = town(hourly(672, "2020-02-17")[hours], np.where(hours >= 504, 99, 100), step)
    study = pgm.Study(network, horizon={"start": "2020-02-17"}, maintenance=[{"unit": "cheap", "duration": 1}])
    result = pgm.solve(study, workers=1)
    assert result.schedule["start"].tolist() == [4]
    assert result.total_cost == pytest.approx(168 * (3 * 100 * 10 + 99 * 80))
    assert noted(study, f"lack {len(missing)} hours in period {period}.")


@pytest.mark.parametrize("length", [24, 6])
def test_a_dropped_leap_day_that_is_a_whole_period_repeats_the_day_before(length):
    network = town(stretches(["2020-02-27", "2020-02-28", "2020-03-01"]), np.arange(72))
    study = pgm.Study(network, horizon=ALL | {"hours_per_period": length})
    assert hour_by_hour(study).tolist() == [*range(48), *range(24, 72)]
    assert noted(study, "lack 24 hours")


def test_a_gap_in_a_series_table_is_filled_too(base):
    study = with_series(base, demand_mw=pd.DataFrame({"2": 5.0}, hourly(336).delete(range(24, 48))))
    assert study.data["hours"].sum("block").values == pytest.approx([168, 168])
    assert noted(study, "lack 24 hours in period 1")


def test_hours_that_every_week_lacks_or_that_weights_make_up_for_are_not_added():
    times = hourly(504)
    weekdays = pgm.Study(town(times[times.day_of_week < 5], np.arange(360)))
    assert weekdays.data["hours"].sum("block").values.tolist() == [120] * 3
    weight = np.where(np.arange(480) < 24, 2, 1)
    made_up = pgm.Study(town(times.delete(range(24, 48)), np.arange(480), weight))
    assert made_up.data["hours"].sum("block").values.tolist() == [168] * 3
    assert not noted(weekdays, "lack")
    assert not noted(made_up, "lack")


def test_weightings_that_are_absent_follow_the_objective_one_which_is_required():
    network = town(hourly(2), [1, 2], 1.0)
    del network.snapshot_weightings["stores"], network.snapshot_weightings["generators"]
    assert pgm.Study(network).data["hours"].values.tolist() == [[1, 1]]
    network.snapshot_weightings["stores"] = network.snapshot_weightings.pop("objective")
    with pytest.raises(pgm.InputError, match="no column `objective`"):
        pgm.Study(network)


@pytest.mark.parametrize("weight", [[1, np.inf], [1, -1], [1, np.nan], [1, "one"], [0, 0]])
def test_a_weighting_that_is_no_number_of_hours_is_refused(weight):
    with pytest.raises(pgm.InputError, match="weighting"):
        pgm.Study(town(hourly(2), [1, 2], weight))


def test_weights_that_have_no_effect_are_named():
    assert noted(pgm.Study(town(["a", "b", "c"], [1, 2, 3], [1, 0, 1])), "weight of 0 are not used: b")
    assert noted(pgm.Study(town(["now"], [1], 8760)), "is not used: a network with one snapshot")
