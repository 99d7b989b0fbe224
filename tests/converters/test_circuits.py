"""Parallel circuits of a PyPSA network."""

import numpy as np
import pytest

from pgm.converters import read_network
from tests.converters.dc import least_cost, noted
from tests.converters.nets import optimised_cost, pypsa_ring, solved

TYPE = "243-AL1/39-ST1A 110.0"


def radial(names, parallel, **attributes):
    """The only supply of 70 MW of load, over circuits of 50 MW."""
    n = pypsa_ring()
    n.add("Bus", "D", v_nom=110)
    n.add("Load", "mine", bus="D", p_set=70)
    line = {"type": TYPE, "length": 20, "x": 3, "s_nom": 50 * parallel} | attributes
    n.add("Line", names, bus0="B", bus1="D", num_parallel=parallel, **line)
    return n


def test_circuits_equal_separate_lines():
    keys = {"horizon": {"periods": 1, "hours_per_period": 1}, "maintenance": [{"unit": "L", "duration": 1}]}
    double, separate = solved(radial("L", 2), **keys), solved(radial(["L", "L #2"], 1), **keys)
    assert double.shed_mwh == pytest.approx(20)
    assert double.total_cost == pytest.approx(separate.total_cost)
    assert any("first circuit alone" in note and "(L)" in note for note in double.notes)


def test_parallel_transformers_keep_the_cost_of_optimize():
    n = pypsa_ring()
    n.add("Bus", "low", v_nom=20)
    n.add("Generator", "river", bus="low", p_nom=200, marginal_cost=1)
    n.add("Transformer", "T", bus0="C", bus1="low", type="40 MVA 110/20 kV", num_parallel=3)
    grid = read_network(n)
    assert list(grid["line"].values[3:]) == ["T", "T #2", "T #3"]
    assert least_cost(grid) == pytest.approx(optimised_cost(n))
    assert noted(grid, "share the s_nom of one", "(T)")


@pytest.mark.parametrize(
    ("names", "parallel", "attributes"), [("L", 2.5, {}), ("L", 2, {"type": ""}), (["L", "L #2"], 2, {})]
)
def test_what_is_no_count_of_circuits_goes_out_whole(names, parallel, attributes):
    grid = read_network(radial(names, parallel, **attributes))
    np.testing.assert_allclose(grid["rating"].sel(branch="L"), 50 * parallel)
    assert noted(grid, "go out together", "(L)")
