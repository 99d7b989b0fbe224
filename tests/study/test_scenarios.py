"""Scenario tables, sampling and reduction."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import pgm
from pgm.study.assembly.reduction import backward_removal, forward_selection, reduce_scenarios
from pgm.study.data import in_scenario

SAMPLING = {"samples": 400, "seed": 1, "demand_sd": 0.05}


def distance_to(kept, distances, probability):
    return sum(p * min(distances[i, j] for j in kept) for i, p in enumerate(probability))


def random_scenarios(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(random.integers(5, 25), random.integers(1, 5)))
    return cdist(points, points), random.dirichlet(np.ones(len(points))), int(random.integers(1, len(points)))


@pytest.mark.parametrize("seed", range(15))
def test_each_forward_step_is_the_plain_greedy_one(seed):
    distances, probability, keep = random_scenarios(seed)
    kept = []
    for _ in range(keep):
        candidates = set(range(len(probability))) - set(kept)
        kept.append(min(candidates, key=lambda new: distance_to([*kept, new], distances, probability)))
    assert forward_selection(distances, probability, keep) == kept


@pytest.mark.parametrize("seed", range(15))
def test_each_backward_step_is_the_plain_greedy_one(seed):
    distances, probability, keep = random_scenarios(seed)
    kept, dropped = set(range(len(probability))), []
    while len(kept) > keep:
        dropped.append(min(kept, key=lambda old: distance_to(kept - {old}, distances, probability)))
        kept.remove(dropped[-1])
    assert backward_removal(distances, probability, keep) == dropped


@pytest.mark.parametrize("method", ["forward", "backward"])
@pytest.mark.parametrize("seed", range(5))
def test_a_dropped_scenarios_probability_goes_to_the_nearest_kept_one(seed, method):
    distances, probability, keep = random_scenarios(seed)
    reduction = reduce_scenarios(distances, probability, keep, method)
    expected = dict.fromkeys(reduction.kept, 0.0)
    for scenario, p in enumerate(probability):
        expected[min(expected, key=lambda kept: distances[scenario, kept])] += p
    assert reduction.probability == pytest.approx(list(expected.values()))
    assert reduction.distance == pytest.approx(distance_to(reduction.kept, distances, probability))


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_identical_scenarios_reduce_too(method):
    reduction = reduce_scenarios(np.zeros((6, 6)), np.full(6, 1 / 6), 3, method)
    assert len(set(reduction.kept)) == 3
    assert reduction.probability.min() > 0
    assert (reduction.probability.sum(), reduction.distance) == pytest.approx((1, 0))


def test_the_same_seed_gives_the_same_scenarios(base):
    keys = SAMPLING | {"keep": 5}
    first, again, nested, other = (
        base.replace({"scenarios": given}).data for given in (keys, keys, {"table": keys}, keys | {"seed": 2})
    )
    xr.testing.assert_identical(first, again)
    xr.testing.assert_identical(first, nested)
    assert not np.array_equal(first["scenario_demand"], other["scenario_demand"])


def test_samples_are_independent_with_the_given_spread(base):
    study = base.replace({"scenarios": SAMPLING})
    fresh = study.fresh_scenarios(400)
    factors = np.hstack(
        [(data["scenario_demand"] / data["demand"]).values[..., 1:].reshape(400, -1) for data in (study.data, fresh)]
    )
    # Each bound is four standard errors.
    assert factors.mean(axis=0) == pytest.approx(1, abs=4 * 0.05 / 400**0.5)
    assert factors.std(axis=0) == pytest.approx(0.05, abs=4 * 0.05 / 800**0.5)
    assert np.corrcoef(factors.T) == pytest.approx(np.eye(16), abs=4 / 400**0.5)
    assert base.fresh_scenarios(10) is None


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_the_reported_distance_is_that_between_all_samples_and_the_kept_ones(base, method):
    everything = base.replace({"scenarios": SAMPLING}).data["scenario_demand"]
    data = base.replace({"scenarios": SAMPLING | {"keep": 6, "reduction": method}}).data
    xr.testing.assert_equal(data["scenario_demand"], everything.sel(scenario=data["scenario"]))
    distances = cdist(everything.values.reshape(400, -1), data["scenario_demand"].values.reshape(6, -1)) / 4**0.5
    assert data.attrs["reduction_distance"] == pytest.approx(distances.min(axis=1).mean())
    assert data["probability"].values == pytest.approx(np.bincount(distances.argmin(axis=1)) / 400)


def test_a_table_by_bus_and_period(base):
    table = [
        {"scenario": "mild", "probability": "70%", "microgrid_cost": 2, "renewables": 1.5},
        {"scenario": "cold", "probability": 0.3, "demand": 1.5, "microgrid_capacity": 0.5},
        {"scenario": "cold", "bus": 3, "period": 2, "demand": 2},
        {"scenario": "cold", "unit": "G4", "period": 1, "renewables": 0.2},
    ]
    scenarios = {"table": table, "cvar": {"level": 0.9, "weight": 0.5}}
    data = base.replace({"scenarios": scenarios, "microgrids": {"share": 0.5, "cost": -30}}).data
    mild, cold = in_scenario(data, 0), in_scenario(data, 1)
    assert data["probability"].values.tolist() == [0.7, 0.3]
    assert (data.attrs["cvar_level"], data.attrs["cvar_weight"]) == (0.9, 0.5)
    assert (mild["demand"] == data["demand"]).all()
    assert (mild["microgrid_price"] == -60).all()
    assert (mild["unit_max"] == data["capacity"]).all()
    assert cold["demand"].sel(bus="3").values.ravel().tolist() == [60, 80, 60, 60]
    assert (cold["microgrid_mw"].sel(bus="3") == 10).all()
    assert cold["unit_max"].sel(unit="G4").values.ravel().tolist() == [10, 50, 50, 50]


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"table": [{"probability": 0.7}, {"probability": 0.2}]}, "the probabilities sum to 0.9, not 1"),
        (
            {"table": [{"probability": 1}, {"probability": -0.2}]},
            "row 2, column probability: -0.2 must not be negative",
        ),
        ({"table": [{"probability": 1, "demand": -1}]}, "row 1, column demand: -1 must not be negative"),
        ({"table": [{"scenario": 1, "probability": 1}, {"scenario": 1, "probability": 0.5}]}, "but 1 in row 1"),
        ({"table": [{"bus": 2, "demand": 1}, {"bus": 3, "demand": 1}]}, "needs the column 'scenario'"),
        ({"samples": 9, "demand_sd": -0.1}, "scenarios.demand_sd: -0.1 must not be negative"),
        ({"samples": 9, "cvar": {"level": 1, "weight": 1}}, "scenarios.cvar.level: 1 must be less than 1"),
        ({"samples": 9, "table": [{"probability": 1}]}, "either 'table' or 'samples'"),
        ({"demand_sd": 0.1}, "'demand_sd' needs 'samples'"),
        ({}, "give 'table' or 'samples'"),
    ],
)
def test_bad_scenarios_are_refused_with_the_reason(base, faults, scenarios, message):
    (fault,) = faults(base, {"scenarios": scenarios})
    assert message in fault


def test_a_stochastic_network_brings_its_own_scenarios():
    import pypsa

    network = pypsa.Network()
    network.add("Bus", "B")
    network.add("Load", "town", bus="B", p_set=10)
    network.add("Generator", "G", bus="B", p_nom=50, marginal_cost=5)
    network.set_scenarios({"low": 0.75, "high": 0.25})
    network.loads.loc[("high", "town"), "p_set"] = 30
    study = pgm.Study(network, demand_profile=[{"period": 1, "factor": 1}, {"period": 2, "factor": 0.5}])
    assert study.data.attrs["kind"] == "stochastic"
    assert study.data["scenario_demand"].sel(scenario=["low", "high"]).values.ravel().tolist() == [10, 5, 30, 15]
    robust = study.replace({"uncertainty.demand": 0.1})
    assert robust.data["demand"].values.ravel().tolist() == [15, 7.5]
    assert any("probability-weighted mean" in note for note in robust.notes)
