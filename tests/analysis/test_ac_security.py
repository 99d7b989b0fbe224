"""The AC check of a secure study, and of operators' files."""

import numpy as np
import pytest

import pgm
from pgm.converters.conditions import Conditions
from pgm.converters.operators.cgmes import _bus_labels
from pgm.converters.results import power_flow
from pgm.converters.source import open_network
from tests.converters.nets import pandapower_ring, pypsa_ring, solved
from tests.converters.powsybl import AWKWARD

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning", "ignore:Column .* is deprecated")


@pytest.mark.parametrize("tool", ["pypsa", "pandapower"])
def test_it_has_the_studys_contingencies_and_ratings(tool):
    """Without BC all of C's supply comes over CA, which the DC dispatch loads to exactly its emergency rating."""
    pytest.importorskip(tool)
    ring = pypsa_ring() if tool == "pypsa" else pandapower_ring()
    if tool == "pandapower":
        ring.line["max_loading_percent_nminus1"] = 300.0
    result = solved(ring, horizon={"periods": 1}, security={"contingencies": ["BC"], "emergency_rating": 1.1})
    findings = result.check_ac(contingencies=True)
    assert list(findings["contingency"] + ":" + findings["element"]) == [":CA", "BC:CA"]
    assert list(findings["limit"]) == pytest.approx([100, 110])
    assert 110 < findings["value"].iloc[1] < 117


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ACTIVSg200.RAW", "CGMES_Full.zip"])
def test_the_voltages_of_an_operators_file_are_those_of_other_tools(shared, name):
    """PowerWorld solved the one and PowSyBl solves the other, both with reactive limits and their own slacks.

    So each unit is given the voltage that it reached there.
    """
    pytest.importorskip("powerio")
    network = pytest.importorskip("pypowsybl.network").load(path := shared / "data" / "operators" / name)
    levels = network.get_voltage_levels()
    if name.endswith(".RAW"):
        buses = network.get_bus_breaker_view_buses().rename(lambda key: key[1:])
    else:
        loadflow = pytest.importorskip("pypowsybl.loadflow")
        loadflow.run_ac(network, loadflow.Parameters(twt_split_shunt_admittance=True))
        buses = network.get_buses()
        buses = buses.rename(_bus_labels(buses, levels, network.get_substations()))
    saved = buses["v_mag"] / buses["voltage_level_id"].map(levels["nominal_v"])
    result = solved(path, objective="security", horizon={"periods": 1})
    dataset = result.dataset.copy(deep=True)
    dataset["dispatch"][...] = open_network(path).network.units["mw"][dataset["unit"].values].to_numpy()
    dataset["shed"][...] = dataset["dumped"][...] = 0
    flow = power_flow(path, Conditions.of_every_block(result.data, dataset, worst_case=True))
    flow.ac.set_points.loc[0, saved.index] = saved
    np.testing.assert_allclose(flow.run(0, None).buses["voltage"][saved.index], saved, atol=2e-4)


@pytest.mark.slow
def test_a_three_winding_transformer_goes_out_whole_and_raw_is_not_written():
    pytest.importorskip("powerio")
    security = {"contingencies": ["T-3-4-6-T (3)"], "emergency_rating": 1.05}
    result = solved(AWKWARD, objective="security", horizon={"periods": 1}, security=security)
    flow = power_flow(AWKWARD, Conditions.of_every_block(result.data, result.dataset, worst_case=True))
    limits = flow.run(0, "T-3-4-6-T").branches["limit"]
    assert not limits.index.str.startswith("T-3-4-6-T").any()
    assert limits["North-East"] == pytest.approx(105)
    assert set(result.check_ac(contingencies=True)["contingency"]) <= {"", "T-3-4-6-T"}
    with pytest.raises(pgm.InputError, match="does not write PSS/E cases"):
        result.apply_to(AWKWARD)
