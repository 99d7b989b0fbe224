"""The compiled simplex method and the compiled flows, against SciPy's solvers."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pgm.solver import simplex
from pgm.solver.dense_lp import DenseLp
from pgm.solver.lp import Entries
from pgm.solver.reduced.costing import Reduced, costs_of
from pgm.solver.reduced.job_lp import JobLp
from pgm.solver.simplex import Tableau
from pgm.solver.subproblem.factors import Factors
from tests.brute_force.draw import draw
from tests.properties.agreement import seeds, study_of
from tests.solver.setting import problem_of


def bounds_round(point, rng, endless=0.2):
    """Some are fixed, and some have no end on one side."""
    room = rng.integers(0, 4, (2, len(point))) * (rng.random(len(point)) > 0.15)
    room = np.where(rng.random(room.shape) < endless, np.inf, room)
    return point - room[0], point + room[1]


class Drawn:
    """A feasible LP in small whole numbers, so that it is full of ties, beside the `DenseLp` that holds it."""

    def __init__(self, seed):
        self.rng, self.lp, self.matrix = np.random.default_rng(seed), DenseLp(), np.zeros((0, 0))
        self.add_columns(12)
        self.add_rows(4)

    def entries(self, *shape):
        return self.rng.integers(-2, 3, shape) * (self.rng.random(shape) < 0.6) * 1.0

    def add_columns(self, count):
        new = self.entries(len(self.matrix), count)
        self.matrix = np.hstack([self.matrix, new])
        self.lp.add_columns(*np.zeros((3, count)), Entries.of(new.T))

    def add_rows(self, count):
        new = self.entries(count, self.matrix.shape[1])
        self.matrix = np.vstack([self.matrix, new])
        self.lp.add_rows(0.0, Entries.of(new), 0.0)

    def change_an_entry(self, _):
        at = tuple(self.rng.integers(self.matrix.shape))
        self.matrix[at] = self.rng.integers(-2, 3)
        self.lp.set_coefficient(*at, self.matrix[at])

    def redraw(self):
        """New bounds and costs. Returns the optimum, which is None if the LP is unbounded."""
        point = self.rng.integers(-5, 6, self.matrix.shape[1]) * 1.0
        self.columns, self.rows = bounds_round(point, self.rng), bounds_round(self.matrix @ point, self.rng)
        self.cost = self.rng.integers(-3, 4, len(point)) * 1.0
        self.lp.set_columns(*self.columns, self.cost)
        self.lp.set_row_bounds(np.arange(len(self.matrix)), *self.rows)
        sides = np.append(self.rows[1], -self.rows[0])
        both = np.vstack([self.matrix, -self.matrix])[np.isfinite(sides)]
        answer = linprog(self.cost, both, sides[np.isfinite(sides)], bounds=np.transpose(self.columns))
        return answer.fun if answer.status == 0 else None

    def check(self, optimum):
        """The solution is feasible, and the duals alone prove its cost."""
        values, duals = self.lp.solution()
        lower, upper = np.hstack([self.columns, self.rows])
        every = np.append(values, self.matrix @ values)
        assert (every >= lower - 1e-7).all()
        assert (every <= upper + 1e-7).all()
        reduced = np.append(self.cost - duals @ self.matrix, duals)
        proved = reduced @ np.select([reduced > 1e-7, reduced < -1e-7], [lower, upper])
        assert (self.cost @ values, proved) == pytest.approx((optimum, optimum), abs=1e-6)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_pivots_find_the_optimum_after_any_change_and_claim_none_that_is_not_there(seed):
    drawn, solved = Drawn(seed), 0
    for step in range(30):
        (drawn.add_rows, drawn.change_an_entry, drawn.add_columns)[step % 3](step % 2 + 1)
        optimum = drawn.redraw()
        assert drawn.lp.solve() == ("unsolved" if optimum is None else "optimal")
        if optimum is not None:
            drawn.check(optimum)
            solved += 1
    assert solved >= 10


def test_highs_solves_what_the_pivots_leave_and_they_go_on_afterwards(monkeypatch):
    drawn = Drawn(0)
    for gives_up in (True, False, True, False):
        while (optimum := drawn.redraw()) is None:
            pass
        with monkeypatch.context() as patch:
            if gives_up:
                patch.setattr(simplex, "solve", lambda *_: False)
            assert drawn.lp.solve_surely() == "optimal"
        drawn.check(optimum)


def test_an_lp_without_a_solution_is_infeasible():
    lp = DenseLp(np.array([[1.0, 1.0]]), [[0, 0, 3], [1, 1, 4], [1, 2, 0]])
    assert (lp.solve(), lp.solve_surely()) == ("unsolved", "infeasible")


@pytest.mark.parametrize("seed", seeds(3))
def test_compiled_flows_are_those_of_superlu(seed):
    grid = problem_of(study_of(draw(seed, "island", "many_loads")).data).system.branches
    factors = Factors(grid, np.ones(len(grid.line), bool))
    injection = np.random.default_rng(seed).normal(size=(3, grid.buses))
    expected = factors.flows(injection)
    factors.compile()
    assert factors.flows(injection) == pytest.approx(expected)


def test_a_basis_that_is_nearly_singular_is_given_up():
    """The first six columns are all but dependent. The others can break any row, at a price."""
    rng, failed = np.random.default_rng(0), 0
    for _ in range(20):
        close = 100 * rng.normal(size=(6, 3)) @ rng.normal(size=(3, 6)) + 1e-7 * rng.normal(size=(6, 6))
        matrix, sides = np.hstack([close, np.eye(6), -np.eye(6)]), rng.normal(size=6)
        upper, cost = np.repeat([1.0, np.inf], [6, 12]), np.append(rng.random(6), np.full(12, 1e3))
        variables = np.hstack([[np.zeros(18), upper, cost], [sides, sides, 0 * sides]])
        lp = JobLp.of(matrix, variables, np.zeros(0), np.zeros((2, 0, 0)), np.zeros((0, 0)))
        first, second = (Tableau.of(lp.matrix, lp.variables) for _ in range(2))
        first.basis[:] = second.basis[:] = range(6)
        first.inverse[:] = second.inverse[:] = np.linalg.inv(close).T
        failed += not (simplex.solve(first, True) or simplex.solve(first, False))
        found = costs_of(Reduced(np.arange(0), np.zeros(0, bool), lp, second), np.zeros((1, 0), bool))[0]
        best = linprog(cost, A_eq=matrix, b_eq=sides, bounds=np.transpose([np.zeros(18), upper])).fun
        assert found == pytest.approx([best], rel=1e-5)
    assert failed > 2
