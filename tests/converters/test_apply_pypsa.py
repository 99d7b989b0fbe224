"""Schedules handed back to PyPSA, with its own optimisation as the judge."""

import numpy as np
import pandas as pd
import pytest

import pgm
from tests.converters.nets import needs_new_pypsa, optimised_cost, pypsa_ring, solved

DAYS = {"hours_per_period": 48, "blocks": "all"}
JOBS = [{"unit": "coal", "duration": 1}, {"unit": "gas", "duration": 2, "derate": 0.4}]
PROFILE = [{"period": period, "factor": factor} for period, factor in enumerate([1.0, 0.6, 0.8], start=1)]


@pytest.fixture
def n():
    n = pypsa_ring(snapshots=8)
    n.generators["p_min_pu"] = [0.1, 0.1, 0.0]
    n.add("Generator", "wind", bus="C", carrier="wind", p_nom=60, p_max_pu=np.linspace(0.1, 0.9, 8))
    n.add("Link", "HVDC", bus0="A", bus1="C", p_nom=15, p_min_pu=-1, efficiency=0.95)
    return n


def test_optimize_gives_our_operating_cost_and_the_original_is_unchanged(n):
    jobs = [
        *JOBS,
        {"unit": "HVDC", "duration": 1},
        {"unit": "AB", "duration": 1},
        {"unit": "CA", "duration": 1, "derate": 0.5},
    ]
    result = solved(n, horizon=DAYS, maintenance=jobs, minimum_output="enforce")
    before = n.copy()
    applied = result.apply_to(n)
    assert n.equals(before)
    assert optimised_cost(applied) == pytest.approx(result.operating_cost, rel=1e-6)
    assert (applied.generators_t.p["coal"] == 0).sum() == 2
    week = result.schedule.set_index("unit").at["AB", "start"]
    one = result.apply_to(n, period=week)
    assert "AB" not in one.lines.index
    assert optimised_cost(one) == pytest.approx(float(result.dataset["operating_cost"].sel(period=week)), rel=1e-6)


def test_the_worst_realisation_is_applied_on_request(n):
    uncertainty = {"demand": 0.1, "renewables": 0.5, "budget": 3, "lines": ["AB"], "units": ["gas"], "outage_budget": 2}
    result = solved(
        n, horizon=DAYS, maintenance=JOBS[:1], uncertainty=uncertainty, minimum_output="enforce", value_of_lost_load=900
    )
    costs = []
    for worst_case in (False, True):
        applied = result.apply_to(n, worst_case=worst_case)
        buses = n.buses.index
        applied.add("Generator", buses, suffix=" shed", bus=buses, p_nom=1e3, marginal_cost=900)
        costs.append(optimised_cost(applied))
    assert costs == pytest.approx([result.nominal_cost, result.operating_cost], rel=1e-6)
    assert costs[1] > 1.01 * costs[0]


def test_a_network_of_one_snapshot_gets_the_studys_periods():
    n = pypsa_ring()
    result = solved(n, demand_profile=PROFILE, maintenance=JOBS)
    applied = result.apply_to(n)
    assert list(applied.snapshots) == [1, 2, 3]
    assert optimised_cost(applied) == pytest.approx(result.operating_cost, rel=1e-6)


def test_a_profile_on_top_of_series_and_snapshots_beyond_the_horizon(n):
    result = solved(n, horizon=DAYS | {"periods": 3}, demand_profile=PROFILE, maintenance=JOBS)
    factor = result.apply_to(n).loads_t.p_set["city"] / n.loads_t.p_set["city"]
    np.testing.assert_allclose(factor, [1, 1, 0.6, 0.6, 0.8, 0.8, 1, 1])


@pytest.mark.slow
def test_a_solved_network_keeps_the_capacity_that_the_study_used(n):
    n.generators.loc["gas", ["p_nom_extendable", "capital_cost"]] = True, 300.0
    n.add("Transformer", "T", bus0="A", bus1="C", x=0.01, s_nom=2, s_nom_extendable=True, capital_cost=10.0)
    optimised_cost(n)
    result = solved(n, horizon=DAYS, maintenance=JOBS, minimum_output="enforce")
    assert optimised_cost(result.apply_to(n)) == pytest.approx(result.operating_cost, rel=1e-6)


@pytest.mark.slow
def test_storage_within_one_period(n):
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "standing_loss": 0.001}
    n.add("StorageUnit", "lake", bus="C", p_nom=20, max_hours=30, inflow=1.0, cyclic_state_of_charge=True, **losses)
    n.add("Store", "tank", bus="B", e_nom=200, e_cyclic=True)
    result = solved(
        n, horizon={"hours_per_period": 96, "blocks": "all"}, maintenance=JOBS[:1], minimum_output="enforce"
    )
    assert abs(result.dataset["storage_dispatch"]).max() > 1
    costs = [optimised_cost(result.apply_to(n, period=period)) for period in (1, 2)]
    assert costs == pytest.approx(list(result.dataset["operating_cost"].values), rel=1e-6)


@pytest.mark.slow
def test_a_stochastic_network(n):
    n.set_scenarios({"mild": 0.75, "cold": 0.25})
    n.loads_t.p_set.loc[:, ("cold", "city")] *= 1.2
    result = solved(n, horizon=DAYS, maintenance=[*JOBS, {"unit": "CA", "duration": 1}], minimum_output="enforce")
    assert optimised_cost(result.apply_to(n)) == pytest.approx(result.operating_cost, rel=1e-6)


def test_another_network_or_an_unknown_period_is_refused(n):
    result = solved(n, horizon=DAYS, maintenance=JOBS)
    with pytest.raises(pgm.InputError, match=r"not the network of the study.*wind"):
        result.apply_to(pypsa_ring(snapshots=8))
    with pytest.raises(pgm.InputError, match="5 is not a period from 1 to 4"):
        result.apply_to(n, period=5)
    n.set_snapshots(n.snapshots[:4])
    with pytest.raises(pgm.InputError, match="4 snapshots are not those of the study"):
        result.apply_to(n)


@needs_new_pypsa
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))])
def test_our_optimum_equals_that_of_pypsas_own_maintenance(n, seed):
    rng = np.random.default_rng(seed)
    n.loads_t.p_set *= rng.uniform(0.8, 1.1, n.loads_t.p_set.shape)
    for table, names in ((n.generators, ["coal", "gas", "wind"]), (n.links, ["HVDC"])):
        attributes = {
            "maintainable": True,
            "maintenance_duration": rng.choice([24.0, 30.0, 48.0], len(names)),
            "maintenance_pu": rng.choice([1.0, 0.5], len(names)),
            "maintenance_events": rng.choice([1, 2], len(names)),
        }
        table.update(pd.DataFrame(attributes, names))
    result = solved(n, minimum_output="enforce")
    assert result.total_cost == pytest.approx(optimised_cost(n.copy()), rel=1e-6)
    assert optimised_cost(result.apply_to(n)) == pytest.approx(result.total_cost, rel=1e-6)
