"""Storage, caps and links with several ends, against PyPSA's own optimisation."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import pgm
from tests.study.whole_horizon import least_cost

STEPS = 12
# Snapshots of 6 hours, in three periods of a day.
DAYS = {"hours_per_period": 24}


def town():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-07", periods=STEPS, freq="6h"))
    n.snapshot_weightings.loc[:, :] = 6.0
    n.add("Carrier", ["coal", "gas", "water"], co2_emissions=[0.9, 0.2, 0.0])
    n.add("Bus", "a")
    n.add("Generator", ["coal", "gas"], bus="a", p_nom=[100, 200], marginal_cost=[10, 80], carrier=["coal", "gas"])
    n.add("Load", "town", bus="a", p_set=series(n, [60, 140, 170, 80, 50, 120, 90, 60, 150, 180, 130, 70]))
    return n


def series(n, values):
    return pd.Series(np.resize(np.array(values, float), STEPS), n.snapshots)


def dam(n, **more):
    n.add("StorageUnit", "dam", **{"bus": "a", "p_nom": 40, "max_hours": 30, "carrier": "water"} | more)


def cap(n, constant, sense="<=", attribute="co2_emissions", kind="primary_energy", name="cap"):
    n.add("GlobalConstraint", name, type=kind, sense=sense, constant=constant, carrier_attribute=attribute)


def initial_level_with_standing_loss(n):
    dam(n, state_of_charge_initial=1200, standing_loss=0.02, efficiency_store=0.8, efficiency_dispatch=0.9)


def spill_and_holding_costs(n):
    inflow = series(n, [200] * 3 + [0] * 8 + [-5])
    dam(n, inflow=inflow, cyclic_state_of_charge=True, spill_cost=3, marginal_cost_storage=0.1, marginal_cost=2)


def set_levels(n):
    dam(n, state_of_charge_set=series(n, [np.nan] * 5 + [700] + [np.nan] * 5 + [300]), state_of_charge_initial=500)


def store_with_changing_limits_and_a_price(n):
    limits = {"e_min_pu": series(n, [-0.2, 0.1, 0.5]), "e_max_pu": series(n, [1, 0.6, 0.9, 0.7])}
    n.add("Store", "tank", bus="a", e_nom=900, e_initial=800, marginal_cost=7, standing_loss=0.01, **limits)


def store_with_a_set_level(n):
    n.add("Store", "tank", bus="a", e_nom=900, e_cyclic=True, e_set=series(n, [np.nan] * 6 + [900, 800] + [np.nan] * 4))


def emissions_by_efficiency_and_weight(n):
    n.generators_t.efficiency["coal"] = series(n, [0.3, 0.5, 0.4])
    n.snapshot_weightings["generators"] = series(n, [6, 9])
    cap(n, 9000)


def emissions_of_a_unit_in_kilowatts(n):
    n.generators.loc["coal", ["sign", "p_nom", "marginal_cost"]] = 1e-3, 1e5, 0.01
    cap(n, 3e6)


def emissions_of_a_store_of_fuel(n):
    n.add("Bus", "mine", carrier="coal")
    n.add("Store", "pile", bus="mine", e_nom=9000, e_initial=9000, standing_loss=0.001)
    n.add("Link", "plant", bus0="mine", bus1="a", p_nom=200, efficiency=0.8, marginal_cost=1)
    cap(n, 4000)


def output_of_a_carrier(n):
    dam(n, state_of_charge_initial=1000, standing_loss=0.003)
    cap(n, 400, attribute="water", kind="operational_limit")
    cap(n, 3000, ">=", "gas", "operational_limit", "floor")


def exact_emissions(n):
    cap(n, 2500, "==")


def energy_sums(n):
    n.generators.loc["coal", "e_sum_max"] = 3000
    n.add("Generator", "oil", bus="a", p_nom=50, marginal_cost=200, e_sum_min=700)


def link_with_three_ends(n):
    n.add("Bus", ["fuel", "heat"])
    n.add("Generator", ["well", "boiler"], bus=["fuel", "heat"], p_nom=300, marginal_cost=[12, 40])
    n.add("Load", "homes", bus="heat", p_set=30)
    efficiencies = {"efficiency": series(n, [0.3, 0.45]), "efficiency2": series(n, [0.5, 0.4, 0.2])}
    n.add("Link", "chp", bus0="fuel", bus1="a", bus2="heat", p_nom=150, **efficiencies)


def set_output(n):
    n.generators_t.p_set["gas"] = series(n, [50, np.nan, np.nan, 40])


def committable_load(n):
    n.add("Generator", "flex", bus="a", p_nom=20, p_max_pu=-0.5, p_min_pu=-1, marginal_cost=5, committable=True)


def one_investment_period(n):
    dam(n, state_of_charge_initial=1000, cyclic_state_of_charge_per_period=True)
    cap(n, 15000)
    n.investment_periods = [2030]
    n.investment_period_weightings["years"] = 5.0


@pytest.mark.parametrize(
    "change",
    [
        *(initial_level_with_standing_loss, spill_and_holding_costs, set_levels),
        *(store_with_changing_limits_and_a_price, store_with_a_set_level),
        *(emissions_by_efficiency_and_weight, emissions_of_a_unit_in_kilowatts, emissions_of_a_store_of_fuel),
        *(output_of_a_carrier, exact_emissions, energy_sums, link_with_three_ends),
        *(set_output, committable_load, one_investment_period),
    ],
)
@pytest.mark.slow_except(
    "initial_level_with_standing_loss",
    "store_with_changing_limits_and_a_price",
    "emissions_by_efficiency_and_weight",
    "energy_sums",
    "link_with_three_ends",
    "set_output",
)
def test_the_cost_is_that_of_pypsa(change):
    n = town()
    change(n)
    data = pgm.Study(n, horizon=DAYS).data
    status, _ = n.optimize(multi_investment_periods=bool(len(n.investment_periods)), log_to_console=False)
    assert status == "ok"
    assert least_cost(data) == pytest.approx(n.objective, rel=1e-8)


def test_a_set_level_holds_at_the_end_of_a_snapshot_that_a_period_cuts():
    n = town()
    dam(n, state_of_charge_set=series(n, [np.nan, 700] + [np.nan] * 10))
    data = pgm.Study(n, horizon={"hours_per_period": 9}).data
    assert data["level_min"].values[:2, :, 0].tolist() == [[0, 0], [700, 0]]


def test_a_shorter_horizon_has_its_share_of_a_cap():
    n = town()
    dam(n)
    cap(n, 3000)
    study = pgm.Study(n, horizon=DAYS | {"periods": 2})
    assert study.data["cap_max"].item() == pytest.approx(2000)
    assert any("multiplied by 0.6667" in note for note in study.notes)
    assert any("only part of the time series" in note for note in study.notes)


def test_constraints_that_do_not_bind_operation_are_named():
    n = town()
    cap(n, 1, attribute="AC", kind="transmission_volume_expansion_limit", name="lv_limit")
    cap(n, 1, attribute="nox", name="nox_limit")
    study = pgm.Study(n)
    assert not study.data.sizes["cap"]
    assert all(any(name in note for note in study.notes) for name in ("lv_limit", "nox_limit"))


def test_sorted_blocks_keep_the_limits_at_the_end_of_each_period():
    n = town()
    dam(n, state_of_charge_set=series(n, [np.nan, 100] + [np.nan] * 9 + [300]), max_hours=10)
    study = pgm.Study(n, horizon={"hours_per_period": 72, "blocks": 3})
    assert study.data.attrs["chronological"] == 0
    # Three days give room for two more cycles of 400 MWh.
    assert study.data["level_min"].values.ravel().tolist() == [-800, -800, 300]
    assert study.data["level_max"].values.ravel().tolist() == [400, 400, 300]
    assert any("hold only at the end" in note for note in study.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cascade", "co2-cap", "fuel", "initial-level", "reservoir"])
def test_the_reference_cases(shared, name):
    folder = shared / "cases" / "energy"
    expected = pd.read_csv(folder / "expected.csv", index_col="study")["objective_value"][f"{name}/study.yaml"]
    assert least_cost(pgm.load_study(folder / name / "study.yaml").data) == pytest.approx(expected, rel=1e-7)
