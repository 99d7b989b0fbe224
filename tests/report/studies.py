"""Studies that the tests of the report and of the command share."""

import numpy as np
import pypsa

import pgm

AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    "=G1",
    "'=G1",
    "-1+2",
    "@x",
    "#N/A",
    "007",
    "NA",
    "1E3",
    "Süd 2",
    r"$\nosuch{$",
    "[/red]",
    '_a, "b"; c',
]

# Three one-day periods of 60, 100 and 80 MW, in one of which `cheap` is out: small enough to cost by hand.
BY_HAND = {
    "name": "two towns",
    "horizon": {"periods": 3, "hours_per_period": 24, "start": "2027-01-04"},
    "demand_profile": [{"period": t, "factor": factor} for t, factor in enumerate([0.6, 1.0, 0.8], 1)],
    "maintenance": [{"unit": "cheap", "duration": 1, "cost": 500}],
    "value_of_lost_load": 1000,
}
UNCERTAINTY = {"demand": 0.25, "budget": 1}
RATES = [{"unit": "cheap", "rate": 0.1}, {"unit": "dear", "rate": 0.2}]


def two_towns():
    """A cheap unit feeds the town over a 100 MW line. A dear one stands in the town, which needs 100 MW."""
    network = pypsa.Network()
    network.add("Bus", ["plant", "town"], v_nom=110)
    network.add("Line", "tie", bus0="plant", bus1="town", x=0.1, s_nom=100)
    network.add("Generator", "cheap", bus="plant", p_nom=200, marginal_cost=10)
    network.add("Generator", "dear", bus="town", p_nom=70, marginal_cost=50)
    network.add("Load", "load", bus="town", p_set=100)
    return network


def by_hand(**keys):
    return pgm.Study(two_towns(), **(BY_HAND | keys))


def robust_by_hand():
    return by_hand(uncertainty=UNCERTAINTY, forced_outage_rates=RATES)


def awkward_network():
    network = pypsa.Network()
    network.add("Bus", ["<b>$x^$", "[bold]"])
    network.add("Line", "$\\oops$<i>", bus0="<b>$x^$", bus1="[bold]", x=0.1, s_nom=500)
    network.add("Generator", AWKWARD_NAMES, bus="<b>$x^$", p_nom=20, marginal_cost=10.0 + np.arange(len(AWKWARD_NAMES)))
    network.add("Load", "load", bus="[bold]", p_set=100)
    return network


def awkward():
    """Every name is markup or a formula in some language."""
    return pgm.Study(
        awkward_network(),
        name="</title><img src=x>",
        horizon={"periods": 4, "start": "2027-01-04"},
        maintenance=[{"unit": name, "duration": 1, "start": 1 + row % 4} for row, name in enumerate(AWKWARD_NAMES)],
        uncertainty={"demand": 0.1, "budget": 1, "lines": "all", "outage_budget": 1},
    )


def hundred_units(**keys):
    random = np.random.default_rng(0)
    buses, units = [f"B{bus}" for bus in range(10)], [f"Unit {unit}" for unit in range(1, 101)]
    network = pypsa.Network()
    network.add("Bus", buses)
    network.add("Line", [f"L{bus}" for bus in range(10)], bus0=buses, bus1=buses[1:] + buses[:1], x=0.1, s_nom=400)
    sizes, prices = random.integers(20, 200, 100), random.uniform(10, 80, 100)
    network.add("Generator", units, bus=buses * 10, p_nom=sizes, marginal_cost=prices)
    network.add("Load", buses, bus=buses, p_set=750)
    return pgm.Study(
        network,
        demand_profile=[{"period": t + 1, "factor": 0.8 + 0.2 * np.cos(t / 52 * 4 * np.pi)} for t in range(52)],
        maintenance=[{"unit": unit, "duration": 2 + row % 4, "cost": 1000} for row, unit in enumerate(units)],
        **keys,
    )


def staggered(study):
    """A schedule for `hundred_units`, which spares the tests a solve."""
    return [{"unit": unit, "start": 1 + 7 * row % 47} for row, unit in enumerate(study.data["job_asset"].values)]
