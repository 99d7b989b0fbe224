"""The solver's own objects, for tests that reach inside it."""

from dataclasses import replace

import numpy as np

from pgm.solver.control import Control
from pgm.solver.options import Round, SolverOptions
from pgm.solver.problem import Problem
from pgm.solver.realisation import Setting
from pgm.solver.reduced.costing import Reduced
from pgm.solver.reduced.store import Request, build, survey
from pgm.solver.simplex import Tableau
from pgm.solver.units import Units
from pgm.solver.workers import Workspace


def options(solver="highs", **groups):
    """`options(strategy={"many_jobs": 0})`: the defaults, with some changed."""
    usual = SolverOptions(solver)
    return replace(usual, **{group: replace(getattr(usual, group), **changes) for group, changes in groups.items()})


# A small study takes the steps of one with many jobs.
AS_MANY_JOBS = {"many_jobs": 0, "few_jobs": 0, "early_rounds": 1, "rounds": (Round(40, 2, 0.6, 12),) * 2}
# No schedule is within this share of the gap, so only the closed gap can end the steps.
EVERY_STEP = AS_MANY_JOBS | {"rounds": (Round(40, 8, -1.0, 12),)}


def problem_of(data):
    """In the user's own units, so that its costs can be compared with the brute force as they are."""
    return Problem.of(data, units=Units())


def workspace_of(data, **groups):
    problem = problem_of(data)
    return Workspace(problem.system, problem.objective, Control(options=options(**groups)))


def reduced_of(workspace, period, realisation, possible, surveyed, level_prices=None):
    """The reduced LP that has learnt from the dispatches of the `surveyed` (set, job)."""
    request = Request(Setting(period, 0, realisation), np.flatnonzero(possible), level_prices)
    sets = np.asarray(surveyed)[:, request.jobs] > 0
    lp = build(workspace, (request, survey(workspace, (request, sets))[1], sets[0]))
    is_line = workspace.system.line_jobs[request.jobs]
    return lp and Reduced(request.jobs, is_line, lp, Tableau.of(lp.matrix, lp.variables))
