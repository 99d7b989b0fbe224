"""The solver's own objects, for tests that reach inside it."""

from dataclasses import replace

from pgm.solver.control import Control
from pgm.solver.options import Round, SolverOptions
from pgm.solver.problem import Problem
from pgm.solver.units import Units
from pgm.solver.workers import Workspace


def options(solver="highs", **groups):
    """`options(strategy={"many_jobs": 0})`: the defaults, with some changed."""
    usual = SolverOptions(solver)
    return replace(usual, **{group: replace(getattr(usual, group), **changes) for group, changes in groups.items()})


# A small study takes the steps of one with many jobs.
AS_MANY_JOBS = {"many_jobs": 0, "few_jobs": 0}
# No schedule is within these shares of the gap, so only the closed gap can end the steps.
EVERY_STEP = AS_MANY_JOBS | {"cutting_share": -1.0, "rounds": (Round(1, 12, -1.0, -1.0),)}


def problem_of(data):
    """In the user's own units, so that its costs can be compared with the brute force as they are."""
    return Problem.of(data, units=Units())


def workspace_of(data, **groups):
    problem = problem_of(data)
    return Workspace(problem.system, problem.objective, Control(options=options(**groups)))
