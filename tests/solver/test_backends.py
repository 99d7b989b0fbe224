"""Each MILP solver, for real: its optimum, its bound, and how it stops."""

import itertools
import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import pgm
from pgm.programme import Programme
from pgm.solver.backends import BACKENDS, Search, solve
from pgm.solver.control import Control
from pgm.solver.lp import Entries, LinearProgramme
from pgm.version import SOLVER_PACKAGES
from tests.brute_force.case import Rules
from tests.brute_force.draw import draw
from tests.model.studies import TRIANGLE
from tests.properties.agreement import check_solve, slow_unless, study_of
from tests.solver.setting import options
from tests.test_reference_cases import CASES, SMALL, check
from tests.test_reference_cases import solve as solve_file

pytestmark = pytest.mark.filterwarnings("ignore::pgm.errors.StudyWarning")
OTHERS = list(SOLVER_PACKAGES)


@pytest.fixture(params=BACKENDS)
def solver(request):
    if request.param in SOLVER_PACKAGES:
        pytest.importorskip(SOLVER_PACKAGES[request.param])
    return request.param


def market_split(rows, columns, seed=0):
    """Cornuejols and Dawande's problem: meet each row's target as nearly as can be. A few rows take hours to prove."""
    weights = np.random.default_rng(seed).integers(0, 100, (rows, columns))
    target, whole = weights.sum(axis=1) // 2, np.arange(columns + 2 * rows) < columns
    matrix = sparse.csr_array(np.hstack([weights, np.eye(rows), -np.eye(rows)]))
    return Programme(~whole * 1.0, whole * 0.0, np.where(whole, 1, np.inf), whole, matrix, target * 1.0, target * 1.0)


@pytest.mark.parametrize("emphasis", ["default", "rounding", "small", "improve", "refute"])
def test_the_optimum_and_its_bound(solver, emphasis, capfd):
    milp = market_split(3, 10)
    sets = np.array(list(itertools.product((0, 1), repeat=10)))
    least = np.abs(sets @ milp.matrix[:, :10].T - milp.row_lower).sum(axis=1).min()
    search = Search(emphasis=emphasis, start=(np.arange(10), np.ones(10)))
    answer = solve(milp, Control(options=options(solver)), search)
    assert answer.objective == pytest.approx(least) == milp.cost @ answer.values
    assert least - 1e-4 < answer.bound <= least
    assert solve(milp.with_rows(-np.inf, milp.cost[None], least - 0.5), Control(options=options(solver))).infeasible
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("how", ["time_limit", "stop", "ctrl_c", "nodes"])
def test_a_search_that_would_take_hours_can_be_stopped(solver, how):
    control = Control(time_limit=0.3 if how == "time_limit" else None, options=options(solver))
    actions = {"stop": control.stop.set, "ctrl_c": lambda: signal.raise_signal(signal.SIGINT)}
    timer = threading.Timer(0.5, actions.get(how, tuple))
    timer.start()
    with control.until_halted():
        answer = solve(market_split(6, 50), control, Search(nodes=50 if how == "nodes" else None))
        assert answer.bound < answer.objective
    timer.cancel()
    assert control.halted == (how != "nodes")


@pytest.mark.parametrize("solver", OTHERS, indirect=True)
@pytest.mark.parametrize("name", [slow_unless(name in ("demand", "rules-impossible"), name) for name in SMALL])
def test_the_small_cases_have_the_same_optimum(solver, name):
    path = CASES / "small" / name / "study.yaml"
    if SMALL[name]:
        result = solve_file(path, solver=solver)
        check(result, float(SMALL[name]))
        assert SOLVER_PACKAGES[solver] in result.versions
    else:
        with pytest.raises(pgm.InfeasibleError, match="No schedule keeps all of these rules:\n"):
            solve_file(path, solver=solver)


@pytest.mark.parametrize("solver", OTHERS, indirect=True)
@pytest.mark.slow_except("scip")
def test_every_milp_goes_to_the_chosen_solver(solver, monkeypatch):
    monkeypatch.setattr(type(BACKENDS["highs"]), "solve", lambda *_: pytest.fail("HiGHS got a MILP."))
    check_solve(draw(0, "deviations", "line_outages", most_lps=400), method="paper", solver=solver)
    # Without hull cuts, only branching can close the gap.
    branched, _ = check_solve(
        draw(3, "many_jobs"), solver=options(solver, cuts={"enumerated": 0}, reduced={"most_columns": 0}), moves=True
    )
    assert "branching" in branched.history["step"].values
    with pytest.raises(pgm.InfeasibleError):
        pgm.solve(study_of(replace(TRIANGLE, rules=Rules(blackouts=((2, 4, None),)))), solver=solver)


@pytest.mark.parametrize("name", OTHERS)
def test_a_missing_package_is_named_with_its_extra(name, monkeypatch):
    monkeypatch.setitem(sys.modules, SOLVER_PACKAGES[name], None)
    with pytest.raises(pgm.InputError, match=rf"pip install 'pgm-scheduler\[{name}\]'"):
        pgm.solve(study_of(TRIANGLE), solver=name)


def test_a_refused_licence_is_told_plainly(tmp_path, monkeypatch):
    pytest.importorskip("gurobipy")
    (tmp_path / "gurobi.lic").write_text("TYPE=NODE\nVERSION=1\nEXPIRATION=2001-01-01\nKEY=none\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    with pytest.raises(pgm.InputError, match=r"solver: Gurobi refused.*Check its licence"):
        pgm.solve(study_of(TRIANGLE), solver="gurobi")


def test_a_row_that_highs_refuses_is_never_passed_over():
    with pytest.raises(pgm.PgmError, match="HiGHS refused new rows"):
        LinearProgramme(market_split(1, 1)).add_rows(0.0, Entries.of([[1e16]]), 1.0)
