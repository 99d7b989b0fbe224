"""Storage, caps and links with several ends handed back to PyPSA, with its own optimisation as the judge."""

import warnings

import numpy as np
import pandas as pd
import pypsa
import pytest

import pgm
from tests.converters.nets import optimised_cost, pypsa_ring, solved
from tests.properties.agreement import slow

DAYS = {"hours_per_period": 48, "blocks": "all"}
COAL = {"unit": "coal", "duration": 1}


def applied(result, network, **options):
    with warnings.catch_warnings(action="ignore", category=pgm.StudyWarning):
        return result.apply_to(network, **options)


@pytest.fixture
def assert_same_by_period(pytestconfig):
    """PyPSA takes seconds over each period, so without --slow it judges only those in `quick`."""

    def check(result, network, quick=(2,), **options):
        ours = result.dataset["operating_cost"].to_series()
        ours = ours if pytestconfig.getoption("--slow") else ours.loc[list(quick)]
        theirs = [optimised_cost(applied(result, network, period=period, **options)) for period in ours.index]
        assert theirs == pytest.approx(list(ours), rel=1e-6)

    return check


@pytest.fixture
def assert_same(assert_same_by_period):
    def check(result, network, **options):
        assert optimised_cost(applied(result, network)) == pytest.approx(result.operating_cost, rel=1e-6)
        assert_same_by_period(result, network, **options)

    return check


@pytest.fixture
def n():
    n = pypsa_ring(snapshots=6)
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "standing_loss": 0.001}
    inflow = pd.Series([25, 20, 3, 2, -1, 6.0], n.snapshots)
    n.add("StorageUnit", "lake", bus="C", p_nom=30, max_hours=40, inflow=inflow, marginal_cost=1, **losses)
    n.storage_units["cyclic_state_of_charge"] = True
    n.add("Store", "tank", bus="B", e_nom=500, e_initial=300, standing_loss=0.002, marginal_cost=2)
    return n


@pytest.mark.slow
@pytest.mark.parametrize("case", ["cascade", "co2-cap", "fuel", "initial-level", "reservoir"])
def test_the_reference_cases(shared, case, assert_same):
    folder = shared / "cases" / "energy" / case
    with warnings.catch_warnings(action="ignore", category=pgm.StudyWarning):
        result = pgm.solve(folder / "study.yaml", gap=1e-7, workers=1)
    assert_same(result, folder / "grid.nc")


def test_outages_and_derates_of_storage_units_and_stores(n, assert_same):
    jobs = [COAL, {"unit": "lake", "duration": 2, "derate": 0.8}, {"unit": "tank", "duration": 2, "start": 1}]
    result, before = solved(n, horizon=DAYS, maintenance=jobs), n.copy()
    assert_same(result, n, quick=(1, 3))
    assert n.equals(before)


@pytest.mark.slow
def test_caps_that_count_storage_and_a_units_own_limits(n, assert_same):
    n.add("Carrier", ["coal", "oil"], co2_emissions=[0.9, 0.3])
    n.generators.loc["coal", ["carrier", "efficiency"]] = "coal", 0.5
    n.generators.loc["import", "e_sum_min"] = 900
    n.stores["carrier"] = n.storage_units["carrier"] = "oil"
    n.add("GlobalConstraint", "CO2", carrier_attribute="co2_emissions", sense="<=", constant=9000)
    result = solved(n, horizon=DAYS, maintenance=[COAL], energy=[{"unit": "import", "max": 5000}])
    assert (result.dataset["cap_price"].sel(cap=["CO2", "import"]) * [1, -1] > 1).all()
    assert_same(result, n)


@pytest.mark.slow
def test_caps_grow_with_a_horizon_that_repeats_the_snapshots(assert_same):
    n = pypsa_ring(snapshots=1)
    n.generators.loc["coal", "e_sum_max"] = 24 * 40
    result = solved(n, horizon={"periods": 3, "hours_per_period": 24}, maintenance=[COAL])
    assert_same(result, n)


@pytest.mark.slow
def test_an_initial_level_keeps_its_standing_loss_when_the_snapshots_are_the_studys(assert_same):
    n = pypsa_ring()
    n.add("StorageUnit", "lake", bus="C", p_nom=30, max_hours=40, standing_loss=0.005, state_of_charge_initial=900)
    assert_same(solved(n, horizon={"periods": 2}, maintenance=[COAL]), n, quick=(1,))


@pytest.mark.slow
def test_limits_on_energy_for_part_of_the_horizon_hold_period_by_period(n, assert_same_by_period):
    energy = [{"unit": "coal", "max": 6000}, {"unit": "import", "min": 200, "start": 2, "per": "period"}]
    result = solved(n, horizon=DAYS, maintenance=[COAL], energy=energy)
    with pytest.warns(pgm.StudyWarning, match=r"lacks 2 caps \(import in period 2, import in period 3\)"):
        assert result.apply_to(n).generators.at["coal", "e_sum_max"] == 6000
    assert_same_by_period(result, n)


RESERVOIRS = {
    "a unit": [{"unit": "dam", "size": 900, "inflow": 12, "initial": 0.5}],
    "a unit with limits": [
        {
            "unit": "dam",
            "size": 900,
            "inflow": 12,
            "initial": 0.5,
            "final": 0.7,
            "min_level": 0.4,
            "pump_efficiency": 0.8,
        }
    ],
    "a storage unit": [{"unit": "lake", "size": 400, "initial": 0.9, "inflow": 9, "pump_efficiency": 0.7}],
    "a storage unit with limits": [{"unit": "lake", "min_level": 0.3, "max_level": 0.6}],
    "a store": [{"unit": "tank", "inflow": 8, "initial": 0.2, "final": 0.9, "min_level": 0.1}],
}


@pytest.mark.parametrize(
    "which",
    [slow("a unit"), "a unit with limits", slow("a storage unit"), "a storage unit with limits", slow("a store")],
)
@pytest.mark.slow_except("a storage unit with limits")
def test_reservoirs_of_the_study(n, which, assert_same):
    rows = RESERVOIRS[which]
    n.add("Generator", "dam", bus="C", p_nom=40, marginal_cost=3, p_min_pu=-0.5 * ("limits" in which))
    result = solved(n, horizon=DAYS, maintenance=[COAL, {"unit": rows[0]["unit"], "duration": 1}], reservoirs=rows)
    assert_same(result, n)


@pytest.mark.slow
def test_the_worst_case_has_its_dry_periods_and_keeps_the_planned_levels(n, assert_same_by_period):
    n.generators.loc["coal", "e_sum_max"] = 5000
    result = solved(n, horizon=DAYS, maintenance=[COAL], uncertainty={"inflow": 0.5, "budget": 3})
    with pytest.warns(pgm.StudyWarning, match="plans each period's levels"):
        dry = result.apply_to(n, worst_case=True)
    assert list(dry.storage_units_t.inflow["lake"]) == [12.5, 10, 1.5, 1, -1, 3]
    assert_same_by_period(result, n, worst_case=True)
    assert optimised_cost(result.apply_to(n)) == pytest.approx(result.nominal_cost, rel=1e-6)


@pytest.mark.slow
def test_a_network_with_scenarios_keeps_its_inflows_in_a_reservoir_with_limits(n, assert_same_by_period):
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    n.storage_units_t.inflow.loc[:, ("dry", "lake")] *= 0.5
    jobs = [COAL, {"unit": "tank", "duration": 1}, {"unit": "AB", "duration": 1}]
    assert_same_by_period(solved(n, horizon=DAYS, maintenance=jobs, reservoirs=[{"unit": "lake", "min_level": 0.3}]), n)


@pytest.mark.slow
def test_on_load_blocks_the_copy_keeps_the_networks_own_storage(n):
    result = solved(n, horizon={"hours_per_period": 72, "blocks": 2}, maintenance=[COAL])
    copy = result.apply_to(n)
    assert copy.storage_units_t.inflow.equals(n.storage_units_t.inflow)
    assert optimised_cost(copy) == pytest.approx(result.summary()["full_resolution"]["operating_cost"], rel=1e-6)
    with pytest.warns(pgm.StudyWarning, match="planned on load blocks"):
        result.apply_to(n, period=1)


def test_a_cap_that_cannot_be_kept_is_named(n):
    result = solved(n, horizon=DAYS, maintenance=[COAL], energy=[{"unit": "coal", "min": 1e5}])
    with pytest.warns(pgm.StudyWarning, match=r"cannot keep the limits of 1 cap \(coal\)"):
        result.apply_to(n)


def with_a_link_of_three_ends(n):
    n.add("Bus", "fuel", carrier="gas")
    n.add("Generator", "well", bus="fuel", p_nom=100, marginal_cost=5)
    efficiency = pd.Series(np.linspace(0.2, 0.5, 6), n.snapshots)
    n.add("Link", "plant", bus0="fuel", bus1="B", bus2="C", p_nom=80, efficiency=efficiency, efficiency2=0.3)
    return n


@pytest.mark.slow
def test_a_link_with_several_ends_and_an_efficiency_that_varies(n, assert_same):
    jobs = [COAL, {"unit": "plant", "duration": 1, "derate": 0.5}]
    assert_same(solved(with_a_link_of_three_ends(n), horizon=DAYS, maintenance=jobs), n)


def test_the_ac_check_has_the_power_of_every_port_and_reservoir(n):
    """With little resistance and no reactive load, the AC flows are the dispatch's own."""
    with_a_link_of_three_ends(n).add("Generator", "dam", bus="B", p_nom=40)
    n.lines["r"], n.loads["q_set"] = 1e-6, 0.0
    rows = [{"unit": "dam", "size": 900, "inflow": 20}]
    result = solved(n, horizon=DAYS, maintenance=[{"unit": "lake", "duration": 1}], reservoirs=rows)
    result.data["rating"] = result.data["rating"] * 0 + 1e-3
    with pytest.warns(pgm.StudyWarning, match="no voltage control") as notes:
        overloads = result.check_ac(n).query("kind == 'overload'")
    assert len(notes) == 1
    heaviest = result.dataset["demand"].sum("bus").argmax("block")
    flows = abs(result.dataset["flow"].isel(block=heaviest)).to_series()
    found = overloads.set_index(["period", "element"])["value"] * 1e-5
    assert list(found.reindex(flows.index, fill_value=0)) == pytest.approx(list(flows), abs=0.05)


@pytest.mark.parametrize(
    ("name", "periods"),
    [("chained-hydro-reservoirs.nc", 4), ("storage-hvdc.nc", 4), ("scigrid-de.nc", 1)],
)
@pytest.mark.slow
def test_published_networks_cost_what_pypsa_says(shared, name, periods):
    n = pypsa.Network(shared / "data" / "networks" / name)
    if name == "storage-hvdc.nc":
        optimised_cost(n)
    if name == "chained-hydro-reservoirs.nc":
        # It has no price on operation, so every dispatch would cost 0.
        n.links["marginal_cost"] = np.arange(1.0, 1 + len(n.links))
    hours = n.snapshot_weightings["objective"].sum() / periods
    result = solved(n, horizon={"hours_per_period": hours, "blocks": "all"}, minimum_output="enforce")
    assert optimised_cost(applied(result, n)) == pytest.approx(result.operating_cost, rel=1e-6)
    if n.is_solved:
        n.optimize.fix_optimal_capacities()
    assert optimised_cost(n) == pytest.approx(result.operating_cost, rel=1e-6)
