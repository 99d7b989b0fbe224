"""The AC check knows every element that the dispatch knows.

Each element has a spur of its own from one hub, with next to no impedance. So the spur's AC flow is the element's
power, and the flow from the slack to the hub tells whether every sign is right.
"""

import numpy as np
import pandas as pd
import pypsa
import pytest

from pgm.converters.conditions import Conditions
from pgm.converters.results import power_flow
from tests.converters.nets import solved
from tests.converters.pairs import matpower_case

# Storage charges in the first hour, and discharges in the second when the source is dear.
STUDY = {
    "demand_profile": [{"period": 1, "factor": 0.5}, {"period": 1, "factor": 1.5}],
    "horizon": {"hours_per_period": 2, "blocks": "all"},
    "minimum_output": "enforce",
}
KA = 1000 / 110 / 3**0.5


def ac_flows(network, result):
    """MW by block and line, which the dispatch's flows must equal on every branch."""
    flow = power_flow(network, Conditions.of_every_block(result.data, result.dataset, worst_case=True))
    loading = pd.DataFrame([flow.run(step, None).branches["loading"] for step in (0, 1)]).reset_index(drop=True)
    ours = abs(result.dataset["flow"]).sel(period=1).groupby(result.data["branch_line"]).max().to_pandas()
    assert set(loading.columns) == set(ours.columns)
    np.testing.assert_allclose(10 * loading[ours.columns], ours, atol=0.02)
    return (10 * loading).round(1).to_dict("list")


def test_every_pandapower_element():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    hub = pp.create_bus(net, 110)

    def spur(name, parallel=1):
        bus = pp.create_bus(net, 110, name=name)
        pp.create_line_from_parameters(net, hub, bus, 1, 0, 0.01, 0, KA, name, parallel=parallel)
        return bus

    def unit(kind, name, price, **limits):
        create = getattr(pp, f"create_{kind}")
        index = create(net, spur(name), **({} if kind == "ext_grid" else {"p_mw": 1.0}), **limits)
        pp.create_poly_cost(net, index, kind, price)

    unit("ext_grid", "slack", 20, min_p_mw=0, max_p_mw=60)
    unit("ext_grid", "second grid", 50, min_p_mw=0, max_p_mw=500)
    unit("gen", "gen", 1, min_p_mw=0, max_p_mw=11, scaling=0.5)
    unit("gen", "held gen", 1, controllable=False, scaling=0.0)
    unit("sgen", "free sgen", 1, min_p_mw=0, max_p_mw=7, controllable=True)
    unit("load", "free load", -99, min_p_mw=0, max_p_mw=9, controllable=True)
    pp.create_load(net, spur("load", parallel=2), 50, scaling=2)
    pp.create_motor(net, spur("motor"), 4, 1.0, efficiency_percent=50)
    pp.create_asymmetric_load(net, spur("phases"), 1, 2, 3)
    pp.create_sgen(net, spur("sgen"), 10, scaling=0.5)
    pp.create_sgen(net, spur("clipped"), 10, max_p_mw=4)
    pp.create_asymmetric_sgen(net, spur("roofs"), 1, 1, 1)
    pp.create_storage(net, spur("held storage"), 2, 10)
    pp.create_storage(net, spur("storage"), 0, 10, min_p_mw=-3, max_p_mw=3, controllable=True)
    pp.create_shunt(net, spur("shunt"), 0, 1.5)
    pp.create_ward(net, spur("ward"), 1, 0, 2.5, 0)
    pp.create_xward(net, spur("xward"), 2, 0, 2.5, 0, 0, 1e4, 1.0)
    far = pp.create_bus(net, 110)
    pp.create_load(net, far, 20)
    pp.create_dcline(net, far, spur("dcline"), -1, 10, 1, 1, 1, max_p_mw=99)
    fused = pp.create_bus(net, 110)
    pp.create_switch(net, spur("fused"), fused, "b")
    behind = pp.create_buses(net, 3, 110)
    low = pp.create_buses(net, 2, [20, 10])
    pp.create_loads(net, [fused, *behind, *low], [2, 4, 6, 8, 2, 4])
    pp.create_impedance(net, hub, behind[0], 0, 0.001, 1000, name="impedance")
    pp.create_switch(net, hub, behind[1], "b", z_ohm=0.01, in_ka=KA, name="switch")
    pp.create_transformer_from_parameters(net, hub, behind[2], 1000, 110, 110, 0, 0.1, 0, 0, name="trafo")
    pp.create_transformer3w_from_parameters(
        net, hub, *low, 110, 20, 10, *[1000] * 3, *[0.1] * 3, *[0] * 5, name="three"
    )

    flows = ac_flows(net, solved(net, **STUDY))
    steady = {"gen": 11, "held gen": 1, "free sgen": 7, "free load": 9, "sgen": 5, "roofs": 3, "held storage": 2}
    steady |= {"clipped": 4, "storage": 3, "shunt": 1.5, "ward": 3.5, "xward": 4.5}
    scaled = {"load": 50, "load #2": 50, "motor": 8, "phases": 6, "fused": 2}
    scaled |= {"impedance": 4, "switch": 6, "trafo": 8, "three": 6}
    assert {name: flows[name] for name in steady} == {name: [mw, mw] for name, mw in steady.items()}
    assert {name: flows[name] for name in scaled} == {name: [mw / 2, 1.5 * mw] for name, mw in scaled.items()}
    assert flows["dcline"] == [12, 34]


def test_every_pypsa_element():
    n = pypsa.Network()
    n.add("Bus", "hub", v_nom=110)

    def spur(name):
        n.add("Bus", name, v_nom=110)
        n.add("Line", name, bus0="hub", bus1=name, x=0.01, s_nom=1000)
        return name

    n.add("Generator", "slack", bus=spur("slack"), p_nom=500, marginal_cost=50, control="Slack")
    n.add("Generator", "cheap", bus=spur("cheap"), p_nom=130, marginal_cost=20, control="PV")
    n.add("Generator", "in kW", bus=spur("in kW"), p_nom=7000, sign=0.001)
    n.add("Generator", "absorbs", bus=spur("absorbs"), p_nom=9, sign=-1, marginal_cost=-99)
    n.add("Generator", "set", bus=spur("set"), p_nom=99, p_set=11)
    n.add("Generator", "inactive", bus=spur("inactive"), p_nom=99, active=False)
    n.add("Load", "load", bus=spur("load"), p_set=100)
    n.add("Load", "feeds", bus=spur("feeds"), p_set=4, sign=1)
    n.add("StorageUnit", "lake", bus=spur("lake"), p_nom=3, max_hours=9)
    n.add("Store", "tank", bus=spur("tank"), e_nom=5)
    n.add("Bus", ["dc 1", "dc 2", "dc 3"], carrier="DC", v_nom=110)
    n.add("Link", "link", bus0=spur("link"), bus1="dc 1", p_nom=99, efficiency=0.75)
    n.add("Line", ["d12", "d23"], bus0=["dc 1", "dc 2"], bus1=["dc 2", "dc 3"], r=1, s_nom=1000)
    n.add("Line", "d13", bus0="dc 1", bus1="dc 3", r=1, s_nom=1000)
    n.add("Bus", ["low", "far", "near"], v_nom=110)
    n.add("Transformer", "transformer", bus0="hub", bus1="low", x=0.001, s_nom=1000, phase_shift=30)
    n.add(
        "Line", "double", bus0="hub", bus1="far", type="243-AL1/39-ST1A 110.0", length=0.1, s_nom=2000, num_parallel=2
    )
    n.add("Line", "stiff", bus0="hub", bus1="near", x=0, s_nom=1000)
    n.add("Load", ["dc 3", "low", "far", "near"], bus=["dc 3", "low", "far", "near"], p_set=[18, 8, 12, 2])

    flows = ac_flows(n, solved(n, **STUDY))
    steady = {"in kW": 7, "absorbs": 9, "set": 11, "inactive": 0, "lake": 3, "tank": 5}
    scaled = {"load": 100, "feeds": 4, "link": 24, "d13": 12, "d12": 6, "transformer": 8, "double #2": 6, "stiff": 2}
    assert {name: flows[name] for name in steady} == {name: [mw, mw] for name, mw in steady.items()}
    assert {name: flows[name] for name in scaled} == {name: [mw / 2, 1.5 * mw] for name, mw in scaled.items()}


def test_every_matpower_element(tmp_path):
    names = ["slack", "unit", "absorbs", "load", "shunt", "dcline"]
    buses = [(3, 0, 0), (2, 0, 0), (1, 0, 0), (1, 100, 0), (1, 0, 3), (1, 0, 0), (1, 0, 0), (1, 16, 0), (4, 50, 0)]
    units = [("G", 1, 0, 500, 20), ("cheap", 2, 0, 11, 1), ("pump", 3, -9, 0, 99)]
    branches = [(name, 7, bus, 1e-4, 1000, 0, 0) for bus, name in enumerate(names, 1)]
    path = matpower_case(tmp_path, buses, units, branches, ["6 8 1 0 0 0 0 1 1 0 99 0 0 0 0 2 0.2"])

    flows = ac_flows(path, solved(path, **STUDY))
    expected = {"unit": [11, 11], "absorbs": [9, 9], "load": [50, 150], "shunt": [3, 3], "dcline": [12.5, 32.5]}
    assert flows == expected | {"slack": [63.5, 183.5]}
