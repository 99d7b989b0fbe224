"""One small congested ring, in each tool's form."""

import copy
import functools
import warnings

import pandas as pd
import pypsa
import pytest

import pgm

NEW_PYPSA = hasattr(pypsa.Network().c.generators, "piecewise")
needs_new_pypsa = pytest.mark.skipif(not NEW_PYPSA, reason="needs PyPSA 1.3 or later")
LINES = {"AB": ("A", "B", 8.0, 130.0), "BC": ("B", "C", 12.0, 130.0), "CA": ("C", "A", 10.0, 60.0)}


def solved(network, **keys):
    with warnings.catch_warnings(action="ignore", category=pgm.StudyWarning):
        return pgm.solve(pgm.Study(network, **keys), gap=1e-7, workers=1)


def optimised_cost(n):
    _, condition = n.optimize(log_to_console=False, include_objective_constant=False, mip_rel_gap=1e-9, threads=1)
    assert condition == "optimal"
    return n.objective


def pypsa_ring(snapshots=0):
    """With snapshots, each is a day and demand swings between them."""
    n = pypsa.Network()
    factor = 1.0
    if snapshots:
        n.set_snapshots(pd.date_range("2027-01-04", periods=snapshots, freq="D"))
        n.snapshot_weightings.loc[:, :] = 24.0
        factor = pd.Series([0.55 + 0.045 * (7 * day % 11) for day in range(snapshots)], n.snapshots)
    n.add("Bus", ["A", "B", "C"], v_nom=110)
    for name, (start, end, ohms, mw) in LINES.items():
        n.add("Line", name, bus0=start, bus1=end, x=ohms, r=ohms / 8, s_nom=mw)
    n.add(
        "Generator", ["coal", "gas", "import"], bus=["A", "C", "B"], p_nom=[200, 150, 200], marginal_cost=[20, 50, 80]
    )
    n.add("Load", "town", bus="B", p_set=60 * factor, q_set=10)
    n.add("Load", "city", bus="C", p_set=120 * factor, q_set=20)
    return n


def pandapower_ring():
    return copy.deepcopy(_pandapower_ring())


@functools.cache
def _pandapower_ring():
    import pandapower as pp

    net = pp.create_empty_network()
    bus = {name: pp.create_bus(net, 110, name=name) for name in "ABC"}
    for name, (start, end, ohms, mw) in LINES.items():
        current = mw / 110 / 3**0.5
        pp.create_line_from_parameters(
            net, bus[start], bus[end], 1, ohms / 8, ohms, 0, current, name, max_loading_percent=100
        )
    for name, at, mw, price in (("coal", "A", 200, 20), ("gas", "C", 150, 50)):
        gen = pp.create_gen(net, bus[at], 40, min_p_mw=0, max_p_mw=mw, name=name, controllable=True)
        pp.create_poly_cost(net, gen, "gen", cp1_eur_per_mw=price)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus["B"], min_p_mw=0, max_p_mw=200, name="import"), "ext_grid", 80)
    pp.create_load(net, bus["B"], 60, 10, name="town")
    pp.create_load(net, bus["C"], 120, 20, name="city")
    return net
