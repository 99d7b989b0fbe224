"""Load blocks keep apart what they can."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from pgm.study.time.levels import closest_runs
from tests.study.test_time import hourly, with_series


def scatter(values, weights, run):
    means = np.bincount(run, weights * values) / np.bincount(run, weights)
    return weights @ (values - means[run]) ** 2


@pytest.mark.parametrize("seed", range(30))
def test_runs_are_the_best_of_every_split(seed):
    rng = np.random.default_rng(seed)
    count, runs = rng.integers(5, 15), rng.integers(1, 6)
    values, weights = np.sort(rng.lognormal(0, 1.5, count)), rng.choice([0.01, 1, 30], count)
    splits = (np.searchsorted(cuts, range(count), "right") for cuts in combinations(range(1, count), runs - 1))
    best = min(scatter(values, weights, run) for run in splits)
    assert scatter(values, weights, closest_runs(values, weights, runs)) == pytest.approx(best)


@pytest.mark.parametrize(("count", "runs"), [(90, 2), (200, 7), (300, 40), (70, 69)])
def test_runs_equal_those_of_the_plain_recurrence(count, runs):
    rng = np.random.default_rng(count)
    values, weights = np.sort(rng.normal(size=count)) if runs != 7 else np.arange(200.0), rng.choice([1, 2], count)
    cost = np.full((count + 1, count + 1), np.inf)
    for begin, end in combinations(range(count + 1), 2):
        part, weight = values[begin:end], weights[begin:end]
        cost[begin, end] = weight @ (part - weight @ part / weight.sum()) ** 2
    best = cost[0]
    for _ in range(runs - 1):
        best = (best[:, None] + cost).min(axis=0)
    assert scatter(values, weights, closest_runs(values, weights, runs)) == pytest.approx(best[-1])


def test_ten_thousand_values_fall_into_their_clusters():
    cluster = np.repeat(range(6), [10, 6000, 40, 2950, 999, 1])
    values = np.sort(cluster + np.random.default_rng(0).uniform(0, 0.01, 10_000))
    assert (closest_runs(values, np.ones(10_000), 6) == cluster).all()


@pytest.mark.parametrize("spare", [0, 1, 3])
@pytest.mark.parametrize("hours_a_day", [{140: 12, 60: 12}, {140: 1, 130: 2, 20: 21}, {90: 20, 89: 1, 88: 1, 5: 2}])
def test_each_level_of_load_has_its_own_block(base, hours_a_day, spare):
    day = np.repeat(list(hours_a_day), list(hours_a_day.values()))
    load = pd.DataFrame({"all": np.tile(day, 7)}, hourly(168))
    data = with_series(base, {"blocks": len(hours_a_day) + spare}, demand_mw=load).data
    assert data["hours"].values[0].tolist() == [7 * hours for hours in hours_a_day.values()] + [0] * spare
    assert data["demand"].sum("bus").values[0, : len(hours_a_day)] == pytest.approx(list(hours_a_day))


def test_blocks_that_the_total_does_not_need_keep_prices_and_buses_apart(base):
    hour = np.arange(168)
    load = pd.DataFrame({"2": 20 + 60 * (hour % 2), "3": 80 - 60 * (hour % 2)}, hourly(168))
    study = with_series(base, demand_mw=load, price=pd.DataFrame({"G1": 10 + 40 * (hour % 24 < 6)}, hourly(168)))
    data = study.data.sel(period=1, bus="2", unit="G1", segment=1)
    found = zip(
        data["demand"].values, (data["price_shift"] + data["segment_price"]).values, data["hours"].values, strict=True
    )
    assert np.allclose(
        sorted(np.round(list(found), 9).tolist()), [[20, 10, 63], [20, 50, 21], [80, 10, 63], [80, 50, 21]]
    )
    assert not any("averaged" in note for note in study.notes)


def test_averaging_that_was_not_asked_for_is_noted(base):
    study = with_series(base, demand_mw=pd.DataFrame({"all": np.arange(168.0)}, hourly(168)))
    assert any("each week are averaged into 4 load blocks" in note for note in study.notes)
    assert not any("averaged" in note for note in study.replace({"horizon.blocks": 4}).notes)
