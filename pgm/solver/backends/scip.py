"""MILPs on SCIP, through the `scip` extra."""

import math
from typing import Any

import numpy as np

from pgm.errors import InputError
from pgm.programme import Programme
from pgm.solver.backends.backend import INFEASIBLE, Answer, Backend, Search
from pgm.solver.control import Control


class Scip(Backend):
    pruning = 1e-6
    """SCIP compares a node with its cutoff to 1e-9, on LPs that are optimal to 1e-7. This covers both."""

    def check(self) -> None:
        _pyscipopt()

    def solve(self, programme: Programme, search: Search, control: Control) -> Answer:
        model, variables = _model_of(programme)
        _configure(model, search, control)
        if search.start is not None:
            known = model.createPartialSol()
            for column, value in zip(*search.start, strict=True):
                model.setSolVal(known, variables[column], value)
            model.addSol(known)
        try:
            control.supervise(model.optimizeNogil, model.interruptSolve)
        except Exception:  # PySCIPOpt raises a plain Exception when an LP fails numerically.
            return Answer()
        if model.getStatus() in ("infeasible", "inforunbd"):
            return INFEASIBLE
        found, bound = model.getSols(), model.getDualbound()
        solutions = tuple(np.array([solution[variable] for variable in variables]) for solution in found)
        objective = model.getSolObjVal(found[0]) if found else math.inf
        return Answer(solutions, objective, -math.inf if model.isInfinity(abs(bound)) else bound)


def _pyscipopt() -> Any:
    try:
        import pyscipopt
    except ImportError:
        raise InputError("solver: scip needs PySCIPOpt: pip install 'pgm-scheduler[scip]'") from None
    return pyscipopt


def _model_of(programme: Programme) -> tuple[Any, list[Any]]:
    scip = _pyscipopt()
    model, matrix = scip.Model(), programme.matrix
    model.hideOutput()
    lower, upper, row_lower, row_upper = (
        side.clip(-model.infinity(), model.infinity()).tolist()
        for side in (programme.lower, programme.upper, programme.row_lower, programme.row_upper)
    )
    variables = [
        model.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=cost)
        for whole, low, high, cost in zip(programme.integer, lower, upper, programme.cost.tolist(), strict=True)
    ]
    terms, columns, values = [scip.scip.Term(own) for own in variables], matrix.indices.tolist(), matrix.data.tolist()
    for first, stop, low, high in zip(matrix.indptr[:-1], matrix.indptr[1:], row_lower, row_upper, strict=True):
        total = scip.Expr({terms[columns[entry]]: values[entry] for entry in range(first, stop)})
        model.addCons(scip.ExprCons(total, low, high))
    return model, variables


def _configure(model: Any, search: Search, control: Control) -> None:
    if search.emphasis in ("small", "improve", "refute"):
        fast = _pyscipopt().SCIP_PARAMSETTING.FAST
        model.setHeuristics(fast)
        model.setSeparating(fast)
        model.setParam("presolving/maxrestarts", 0)
    model.setParams(
        {
            "limits/gap": search.relative_gap,
            "limits/absgap": search.absolute_gap,
            "limits/totalnodes": -1 if search.nodes is None else search.nodes,
            "limits/solutions": 1 if search.first_solution else -1,
            "limits/time": min(max(control.remaining, 0.0), 1e20),
            "limits/maxsol": 10,
            # This tolerance is relative to a row's size, so the default would let a reserve margin slip.
            "numerics/feastol": 1e-8,
            "misc/catchctrlc": False,
        }
    )
