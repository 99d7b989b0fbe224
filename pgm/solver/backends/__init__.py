"""Solving a programme once: a MILP on the solver that the user chose, and an LP on HiGHS."""

from dataclasses import replace

from pgm.errors import InputError
from pgm.programme import Programme
from pgm.solver.backends.backend import INFEASIBLE, Answer, Backend, Search
from pgm.solver.backends.gurobi import Gurobi
from pgm.solver.backends.highs import Highs
from pgm.solver.backends.scip import Scip
from pgm.solver.control import Control
from pgm.solver.lp import LinearProgramme

__all__ = ["BACKENDS", "Answer", "Search", "check_backend", "solve"]

BACKENDS: dict[str, Backend] = {"highs": Highs(), "scip": Scip(), "gurobi": Gurobi()}
_TO_OPTIMALITY = Search()


def check_backend(name: str) -> None:
    """Raise an InputError unless this solver is known, installed and licensed."""
    if not isinstance(name, str) or name not in BACKENDS:
        raise InputError(f"solver: {name!r} is none of {', '.join(map(repr, BACKENDS))}")
    BACKENDS[name].check()


def solve(programme: Programme, control: Control, search: Search = _TO_OPTIMALITY) -> Answer:
    """The programme must not be unbounded. After a halt, the answer has what was found until then."""
    if (programme.lower > programme.upper).any() or (programme.row_lower > programme.row_upper).any():
        return INFEASIBLE
    if control.halted:
        return Answer()
    if not programme.integer.any():
        return _solve_linear(programme, control)
    backend = BACKENDS[control.options.solver]
    # In a finer unit of cost, what the solver prunes is worth only a hundredth of the gap asked for.
    finer = min(max(100 * backend.pruning / search.absolute_gap, 1.0), 1e4) if search.absolute_gap else 1.0
    answer = backend.solve(
        programme.with_cost(programme.cost * finer), replace(search, absolute_gap=search.absolute_gap * finer), control
    )
    return Answer(answer.solutions, answer.objective / finer, (answer.bound - backend.pruning) / finer)


def _solve_linear(programme: Programme, control: Control) -> Answer:
    lp = LinearProgramme(programme)
    status = lp.solve(control)
    if status != "optimal":
        return INFEASIBLE if status == "infeasible" else Answer()
    return Answer((lp.solution()[0],), lp.objective(), lp.objective())
