"""MILPs on Gurobi, through the `gurobi` extra and the user's own licence."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pgm.errors import InputError
from pgm.programme import Programme
from pgm.solver.backends.backend import INFEASIBLE, Answer, Backend, Search
from pgm.solver.control import Control


class Gurobi(Backend):
    pruning = 1e-6
    """Gurobi judges a node by an LP that is optimal to `OptimalityTol`."""

    def check(self) -> None:
        with _new_model():
            pass

    def solve(self, programme: Programme, search: Search, control: Control) -> Answer:
        with _new_model() as model:
            variables = _load(model, programme)
            self._configure(model, search, control)
            if search.start is not None:
                variables[search.start[0]].Start = search.start[1]
            control.supervise(model.optimize, model.terminate)
            return _answer(model, variables, control)

    def _configure(self, model: Any, search: Search, control: Control) -> None:
        settings = model.Params
        settings.MIPGap, settings.MIPGapAbs = search.relative_gap, search.absolute_gap
        settings.TimeLimit = max(control.remaining, 0.0)
        settings.OptimalityTol = self.pruning
        # The default of 1e-5 would leak ten times as much through a big-M as on the other solvers.
        settings.IntFeasTol = 1e-6
        if search.nodes is not None:
            settings.NodeLimit = search.nodes
        if search.first_solution:
            settings.SolutionLimit = 1
        if search.emphasis == "small":
            settings.Threads, settings.Heuristics = 1, 0.0
        if search.emphasis == "refute":
            settings.MIPFocus = 2


def _gurobipy() -> Any:
    try:
        import gurobipy
    except ImportError:
        raise InputError("solver: gurobi needs gurobipy: pip install 'pgm-scheduler[gurobi]'") from None
    return gurobipy


@contextmanager
def _new_model() -> Iterator[Any]:
    """It has an environment of its own, so that the licence is released and the user's settings are untouched."""
    gurobi = _gurobipy()
    try:
        with gurobi.Env(params={"OutputFlag": 0}) as environment, gurobi.Model(env=environment) as model:
            yield model
    except gurobi.GurobiError as error:
        remedy = "Check its licence, or use the solver highs or scip, which need none"
        raise InputError(f"solver: Gurobi refused to solve ({error}). {remedy}") from None


def _load(model: Any, programme: Programme) -> Any:
    kinds = np.where(programme.integer, "I", "C")
    variables = model.addMVar(len(kinds), programme.lower, programme.upper, programme.cost, kinds)
    lower, upper = programme.row_lower, programme.row_upper
    for sense, side, rows in (("=", lower, lower == upper), (">", lower, lower < upper), ("<", upper, lower < upper)):
        if (rows := rows & np.isfinite(side)).any():
            model.addMConstr(programme.matrix[rows], variables, sense, side[rows])
    return variables


def _answer(model: Any, variables: Any, control: Control) -> Answer:
    status = _gurobipy().GRB
    if model.Status in (status.INFEASIBLE, status.INF_OR_UNBD):
        return INFEASIBLE
    if model.Status == status.INTERRUPTED and not control.halted:
        control.stop.set()  # Gurobi has caught a Ctrl-C itself.
    solutions = []
    for number in range(model.SolCount):
        model.Params.SolutionNumber = number
        solutions.append(np.array(variables.Xn))
    trusted = model.Status not in (status.NUMERIC, status.SUBOPTIMAL)
    bound = getattr(model, "ObjBound", -math.inf) if trusted else -math.inf
    objective = model.ObjVal if solutions else math.inf
    return Answer(tuple(solutions), objective, bound if abs(bound) < status.INFINITY else -math.inf)
