"""What counts as a unit's capacity."""

import pytest

from pgm.converters import read_network
from tests.converters.dc import least_cost, noted
from tests.converters.nets import pandapower_ring


@pytest.fixture
def pp():
    return pytest.importorskip("pandapower")


@pytest.mark.parametrize("minimum_output", ["ignore", "enforce"])
def test_a_unit_made_for_a_power_flow_gives_no_more_than_there(pp, minimum_output):
    net = pandapower_ring()
    pp.create_gen(net, 0, 10, scaling=0.5, name="PV")
    pp.create_sgen(net, 0, 7, controllable=True, name="mill")
    pp.create_gen(net, 0, -3, name="pump")
    pp.create_load(net, 0, 4, controllable=True, name="kiln")
    pp.create_gen(net, 0, 0, slack=True, name="slack")
    grid = read_network(net, minimum_output=minimum_output)
    units = grid.sel(unit=["PV", "mill", "pump", "kiln"])
    assert (list(units["unit_min"]), list(units["unit_max"])) == ([0, 0, -3, -4], [5, 7, 0, 0])
    assert noted(grid, "Set max_p_mw", "2 gens (PV, pump)")
    assert noted(grid, "No limit", "(slack)")


def test_a_priced_unit_without_a_maximum_is_unlimited_as_in_rundcopp(pp):
    net = pandapower_ring()
    net.gen = net.gen.drop(columns="max_p_mw")
    grid = read_network(net)
    pp.rundcopp(net)
    assert net.res_gen["p_mw"].max() > net.gen["p_mw"].max()
    assert least_cost(grid) == pytest.approx(net.res_cost, rel=1e-5)
