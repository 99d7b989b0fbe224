"""What a result says of storage and caps, against PyPSA's duals and arithmetic by hand."""

import html
import warnings

import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr

import pgm
from pgm.report import energy, sections
from tests.converters.nets import optimised_cost, solved

LAKE, CAP = "<script>lake $x^$", "<img src=x> & CO2"
DAYS = {"hours_per_period": 48, "blocks": "all"}
JOBS = [{"unit": "coal", "duration": 1, "derate": 0.3}]


def valley():
    """Wet at first, when the lake fills, and dry later. Every limit that binds has one price."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2027-01-04", periods=6, freq="D"))
    n.snapshot_weightings.loc[:, :] = 24.0
    n.add("Bus", ["hills", "town"])
    n.add("Line", "tie", bus0="hills", bus1="town", x=0.1, s_nom=97)
    n.add("Carrier", "coal", co2_emissions=0.4)
    n.add("Generator", "coal", bus="hills", carrier="coal", efficiency=0.5, p_nom=90, marginal_cost=20)
    prices = pd.Series([41.0, 47, 53, 71, 62, 83], n.snapshots)
    n.add("Generator", "gas", bus="town", p_nom=200, marginal_cost=prices)
    n.add("Generator", "oil", bus="town", p_nom=50, marginal_cost=120, e_sum_min=130)
    n.add("Load", "town", bus="town", p_set=pd.Series([111.0, 123, 137, 149, 131, 157], n.snapshots))
    inflow = pd.Series([43.0, 37, 3, 2, 1, 4], n.snapshots)
    losses = {"efficiency_dispatch": 0.9, "standing_loss": 0.0005}
    n.add("StorageUnit", LAKE, bus="hills", p_nom=55, p_min_pu=0, max_hours=31, inflow=inflow, **losses)
    n.add("GlobalConstraint", CAP, carrier_attribute="co2_emissions", sense="<=", constant=6100)
    return n


@pytest.fixture(scope="module")
def result():
    return solved(valley(), horizon=DAYS, maintenance=JOBS)


@pytest.fixture(scope="module")
def judged(result):
    n = result.apply_to(valley())
    optimised_cost(n)
    return n


@pytest.mark.parametrize("method", ["decomposed", "paper"])
@pytest.mark.slow_except("decomposed")
def test_prices_and_levels_are_pypsas(method, judged):
    study = pgm.Study(valley(), horizon=DAYS, maintenance=JOBS)
    dataset = pgm.solve(study, method=method, gap=1e-7, workers=1).dataset
    np.testing.assert_allclose(dataset["price"].values.reshape(6, 2), judged.buses_t.marginal_price, rtol=1e-5)
    np.testing.assert_allclose(
        dataset["storage_level"].values.ravel(), judged.storage_units_t.state_of_charge[LAKE], atol=1e-3
    )
    assert float(dataset["cap_price"].sel(cap=CAP)) == pytest.approx(-judged.global_constraints.at[CAP, "mu"])
    assert list(dataset["cap_used"].values) == pytest.approx([6100, 130])


@pytest.mark.slow
def test_a_binding_minimum_has_the_negative_price_that_it_costs(result, judged):
    n = result.apply_to(valley())
    n.generators.loc["oil", "e_sum_min"] += 1
    assert float(result.dataset["cap_price"].sel(cap="oil")) == pytest.approx(judged.objective - optimised_cost(n))


@pytest.mark.slow
def test_a_water_value_is_what_one_more_mwh_would_save(result, judged):
    """The MWh flows in during the period's last snapshot."""
    saved = []
    for snapshot in judged.snapshots[1::2]:
        n = result.apply_to(valley())
        n.storage_units_t.inflow.loc[snapshot, LAKE] += 1 / 24
        saved.append(judged.objective - optimised_cost(n))
    assert min(saved) > 10
    assert list(result.dataset["water_value"].values.ravel()) == pytest.approx(saved, rel=1e-5)


def test_what_cannot_be_kept_raises_the_alarm(result):
    assert not energy.shortfalls(result)
    n = valley()
    n.storage_units_t.inflow[LAKE], n.storage_units["standing_loss"] = 1.0, 0.0
    n.generators.loc["oil", "e_sum_min"] = 50 * 144 + 300
    short = solved(n, horizon=DAYS, reservoirs=[{"unit": LAKE, "final": "200 MWh"}])
    (alarm,) = energy.shortfalls(short)
    assert alarm.lines[0].startswith(f"{LAKE} is 56 MWh short of the level that it must keep")
    assert alarm.lines[1] == "The cap oil is missed by 300."
    assert alarm.title in [each.title for each in sections.alarms(short)]
    assert alarm.title in repr(short)


@pytest.mark.parametrize("with_storage", [True, False])
def test_full_resolution_is_the_same_schedule_on_every_snapshot(with_storage):
    n = valley()
    n.loads_t.p_set.iloc[3] = 400.0
    if not with_storage:
        n.remove("StorageUnit", LAKE)
        n.remove("GlobalConstraint", CAP)
        n.generators["e_sum_min"] = -np.inf
    study = pgm.Study(n, horizon=DAYS | {"blocks": 1}, maintenance=JOBS)
    with pytest.warns(pgm.StudyWarning, match="load blocks misjudge this schedule"):
        rough = pgm.solve(study, gap=1e-7, workers=1)
    exact = pgm.evaluate(pgm.Study(n, horizon=DAYS, maintenance=JOBS), rough, gap=1e-7, workers=1)
    assert exact.shed_mwh > 1000
    expected = {"operating_cost": exact.operating_cost, "shed_mwh": exact.shed_mwh}
    assert rough.summary()["full_resolution"] == pytest.approx(expected, rel=1e-6)
    assert "misjudge" in rough.notes[-1]
    assert "more than in blocks" in energy.evidence(rough)["full_resolution"].lines[0]
    assert "full_resolution" not in exact.summary()


def test_blocks_that_judge_well_give_no_warning():
    n = valley()
    n.generators_t.marginal_cost["gas"] = 50.0
    study = pgm.Study(n, horizon=DAYS | {"blocks": 1}, maintenance=JOBS)
    with warnings.catch_warnings(action="error", category=pgm.StudyWarning):
        assert "full_resolution" in pgm.solve(study, workers=1).summary()


def test_it_is_saved_whole_and_names_stay_text(result, judged, tmp_path):
    result.save(tmp_path)
    loaded = pgm.load_result(tmp_path)
    xr.testing.assert_equal(loaded.dataset, result.dataset)
    assert loaded.summary() == result.summary()
    assert optimised_cost(loaded.apply_to(valley())) == pytest.approx(judged.objective)
    assert loaded.apply_to(valley(), period=2).equals(result.apply_to(valley(), period=2))
    assert {"levels.png", "water_values.png"} <= {file.name for file in (tmp_path / "plots").iterdir()}
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("</main>")[0]
    for name in (LAKE, CAP):
        assert name not in page
        assert html.escape(name) in page
    assert "<script" not in page


def test_the_plots_draw_the_levels_and_values_of_the_dataset(result):
    levels = result.dataset["storage_level"].values[:, :, 0]
    (line,) = result.plot("levels").axes[0].get_lines()
    np.testing.assert_allclose(line.get_ydata(), 100 * np.append(0, levels[:, -1]) / levels.max(), atol=1e-6)
    low, high = result.plot("water_values").axes[0].get_ylim()
    assert low <= result.dataset["water_value"].min() <= result.dataset["water_value"].max() <= high


def test_the_range_of_a_level_takes_in_its_opening_and_leaves_out_sorted_blocks():
    n = valley()
    n.storage_units_t.inflow[LAKE], n.storage_units["state_of_charge_initial"] = 0.0, 1000.0
    n.storage_units["standing_loss"] = 0.01
    n.add("StorageUnit", "battery", bus="town", p_nom=10, max_hours=2, cyclic_state_of_charge=True)
    rough = solved(n, horizon={"hours_per_period": 72, "blocks": 2})
    assert rough.dataset["storage_level"].min() < -1
    table = energy.evidence(rough)["levels"].table.set_index("Storage")
    assert table["Lowest MWh"].min() == pytest.approx(0, abs=1e-6)
    assert table.at[LAKE, "Highest MWh"] >= 1000


def test_a_plan_fitted_to_too_few_samples_says_so():
    few = solved(valley(), horizon=DAYS, scenarios={"samples": 2, "inflow_sd": 0.3})
    assert few.summary()["fresh_samples"]["low"] > 1.1 * few.total_cost
    assert "Raise `scenarios.samples`" in few.notes[-1]


def test_a_run_stopped_before_any_plan_has_no_prices_and_says_what_its_costs_are(result):
    stopped = pgm.evaluate(pgm.Study(valley(), horizon=DAYS, maintenance=JOBS), result, time_limit=0, workers=1)
    assert stopped.dataset["water_value"].isnull().all()
    assert stopped.outage_cost is None
    assert stopped.nominal_cost > result.nominal_cost
    assert "levels planned so far" in stopped.notes[-1]
