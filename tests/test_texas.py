"""A national grid with 300 requests and every contingency, against costs from an angle LP."""

import pandas as pd
import pytest

import pgm

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")


@pytest.mark.parametrize("row", range(4))
@pytest.mark.slow_except("0", "1", "2")
def test_the_cost_of_a_given_schedule(shared, row):
    folder = shared / "cases" / "texas"
    expected = pd.read_csv(folder / "expected.csv").iloc[row]
    study = pgm.load_study(folder / "study.yaml").replace({"security": None} if expected["security"] == "none" else {})
    if expected["schedule"] == "no outages":
        result = pgm.evaluate(study.replace({"maintenance": None}), [], workers=1)
    else:
        result = pgm.evaluate(study, folder / expected["schedule"], workers=1)
        assert (result.change_cost, result.violations) == (0, [])
        alone = result.dataset["clash_member"].sum("outage") == 1
        assert bool(alone.any()) == bool(expected["shed_mwh"])
    assert result.operating_cost == pytest.approx(expected["operating_cost"], rel=1e-5)
    assert result.shed_mwh == pytest.approx(expected["shed_mwh"], rel=1e-5)
