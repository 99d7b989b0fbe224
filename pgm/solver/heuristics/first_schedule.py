"""A first legal schedule. A MILP finds one at once unless the rules are tight, and then annealing is the quicker."""

from contextlib import suppress

import numpy as np

from pgm.arrays import Flags
from pgm.solver.control import Control, Halt
from pgm.solver.heuristics.estimate import Functions
from pgm.solver.heuristics.placements import Placements
from pgm.solver.master.first_stage import FirstStage
from pgm.solver.problem import Problem


def first_schedule(problem: Problem, first_stage: FirstStage, control: Control, start: Flags | None) -> Flags | None:
    """It is near `start`, or else near the requests. None if there is none."""

    def by_milp(control: Control) -> Flags | None:
        asked = start is None and problem.requests.any()
        return first_stage.cheap_schedule(control) if asked else first_stage.legal_schedule(control, start)

    options, counts = control.options.search, problem.data["job_count"].values
    if start is None and (counts == 1).all() and len(counts) >= options.many_outages:
        with suppress(Halt):
            return by_milp(control.aside(min(options.first_seconds, control.remaining)))
        if (found := _by_annealing(problem, first_stage, control)) is not None and first_stage.allows(found, control):
            return found
    return by_milp(control)


def _by_annealing(problem: Problem, first_stage: FirstStage, control: Control) -> Flags | None:
    control.check()
    from pgm.solver.heuristics.quick_search import QuickSearch

    placements, (jobs, periods), options = (
        Placements.of(problem, first_stage),
        first_stage.start.shape,
        control.options.search,
    )
    starts = first_stage.open_starts & (first_stage.open_starts.cumsum(axis=1) == 1)
    flat = Functions(
        np.zeros((periods, 1)), np.zeros((periods, 1)), np.zeros(jobs, np.int64), np.zeros((jobs, periods))
    )
    heat = float(np.mean([np.ptp(own.costs) for own in placements.jobs if len(own.costs)])) or 1.0
    search, steps = QuickSearch(placements, control), 4 * options.tries * options.quick_factor * jobs
    for _ in range(max(options.first_work // (steps * jobs), 1)):
        if (found := search.annealed(starts, flat, heat, steps)) is not None:
            return found
    return None
