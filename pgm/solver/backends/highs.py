"""MILPs on HiGHS, which comes with pgm."""

from typing import Any

import highspy
import numpy as np

from pgm.programme import Programme
from pgm.solver.backends.backend import INFEASIBLE, Answer, Backend, Emphasis, Search
from pgm.solver.control import Control
from pgm.solver.lp import LinearProgramme, checked, run_until_halted

_NO_HEURISTICS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
_EMPHASIS: dict[Emphasis, dict[str, Any]] = {
    "default": {},
    "rounding": {"mip_heuristic_run_feasibility_jump": False},
    "small": _NO_HEURISTICS
    | {"mip_heuristic_effort": 0.0, "mip_detect_symmetry": False, "mip_allow_cut_separation_at_nodes": False},
    "improve": _NO_HEURISTICS | {"mip_improving_solution_save": True},
    # Strong branching rules out most starts here.
    "refute": _NO_HEURISTICS | {"mip_improving_solution_save": True, "mip_pscost_minreliable": 1},
}
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


class Highs(Backend):
    pruning = 1e-6
    """HiGHS prunes within `mip_feasibility_tolerance`."""

    def check(self) -> None:
        """It is always there."""

    def options(self, search: Search) -> dict[str, Any]:
        options = {"mip_rel_gap": search.relative_gap, "mip_abs_gap": search.absolute_gap}
        options |= {} if search.nodes is None else {"mip_max_nodes": search.nodes}
        options |= {"mip_max_improving_sols": 1} if search.first_solution else {}
        return options | {"mip_feasibility_tolerance": self.pruning} | _EMPHASIS[search.emphasis]

    def solve(self, programme: Programme, search: Search, control: Control) -> Answer:
        highs, whole = LinearProgramme(programme, **self.options(search)).highs, np.flatnonzero(programme.integer)
        checked(highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8)), "whole variables")
        if search.start is not None:
            checked(highs.setSolution(len(search.start[0]), *search.start), "a first solution")
        if run_until_halted(highs, control) == highspy.HighsStatus.kError:
            return Answer()
        if highs.getModelStatus() in _INFEASIBLE:
            return INFEASIBLE
        info = highs.getInfo()
        bound = info.mip_dual_bound if info.valid and np.isfinite(info.mip_dual_bound) else -np.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Answer(bound=bound)
        found = [highs.getSolution(), *highs.getSavedMipSolutions()[::-1]]
        return Answer(tuple(np.array(each.col_value) for each in found), info.objective_function_value, bound)
