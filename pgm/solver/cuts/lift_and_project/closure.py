"""One period's reduced LP under one realisation, with the lift-and-project cuts gathered for it."""

from dataclasses import dataclass, field
from itertools import takewhile
from typing import cast

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.control import Control
from pgm.solver.cut import Cut
from pgm.solver.cuts.lift_and_project.lines import LineColumns
from pgm.solver.cuts.lift_and_project.planes import Disjunctions, Relaxation, lifted_constant
from pgm.solver.cuts.lift_and_project.polytope import Polytope
from pgm.solver.cuts.lift_and_project.reduced import Reduced, ReducedLp
from pgm.solver.cuts.lift_and_project.separation import lift_and_project_cuts
from pgm.solver.cuts.lift_and_project.watched import Watched
from pgm.solver.realisation import Realisation
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.duality import earnings
from pgm.solver.workers import Workspace

# Beside its fraction's own doubt, each job counts for this much, so that whole ones are ranked too.
BASE_DOUBT = 0.01
# Periods whose loads are within about this share of each other have much the same limits bind.
SAME_LOAD = 0.05


@dataclass
class Closure:
    """An approximation of the lift-and-project closure of the reduced LP, which grows from call to call."""

    period: int
    realisation: Realisation
    scenario: int
    level_prices: Floats | None = None
    """Given where there are levels, which the reduced LP frees at these prices."""
    reduced: ReducedLp | None = None
    rows: Floats = field(default_factory=lambda: np.empty((0, 1)))
    """The cuts, each as [least, factor of each column]."""
    idle: Floats = field(default_factory=lambda: np.empty(0))
    """For each cut, the number of solves since it carried weight."""
    exact: set[int] = field(default_factory=set)
    """The job, if any, whose disjunction is solved exactly, by its column."""
    plain_cost: float = 0.0
    """Of the latest dispatch, without the cuts."""

    def is_for(self, realisation: Realisation) -> bool:
        own = self.realisation
        return realisation.contingency == own.contingency and {*realisation.events} == {*own.events}

    def cut(self, workspace: Workspace, priority: Floats, state: Floats, rounds: int) -> Cut | None:
        """A cut on the cost of every whole set of outages, made at `state` after `rounds` more rounds of separation.

        `priority` ranks the jobs. At 0, the job cannot be out.
        """
        jobs, out = np.flatnonzero(priority), state[: len(priority)]
        nothing_out = self._case(workspace, np.zeros(len(state)))
        self._watch(workspace, jobs, state)
        if self.reduced is None or (built := self._build(self.reduced, nothing_out, jobs)) is None:
            return None
        if (relaxation := self._relax(built.polytope, out[jobs], priority[jobs], rounds, workspace.control)) is None:
            return None
        self.reduced.learn(nothing_out, self.realisation.events, built, relaxation.point)
        best, slopes = self._best_cut(relaxation, out[jobs], priority[jobs]), np.zeros(len(out))
        slopes[jobs] = best.slopes
        slopes = slopes if self.level_prices is None else np.append(slopes, self.level_prices)
        return Cut(best.constant + nothing_out.nominal.fixed_cost, slopes) if np.isfinite(best.at(out[jobs])) else None

    def lifted(self, workspace: Workspace, possible: Flags, slopes: Floats, tolerance: float) -> Cut | None:
        """A cut with these slopes. Branching brings its constant within `tolerance` of the highest there is."""
        jobs, case = np.flatnonzero(possible), self._case(workspace, np.zeros(len(slopes)))
        if self.reduced is None or (built := self._build(self.reduced, case, jobs)) is None:
            return None
        tight = built.polytope.with_cuts(self._padded(built.polytope)[self.idle == 0])
        constant = case.nominal.fixed_cost + lifted_constant(tight, slopes[jobs], tolerance, workspace.control)
        slopes = slopes[: len(possible)] * possible
        slopes = slopes if self.level_prices is None else np.append(slopes, self.level_prices)
        return Cut(constant, slopes) if np.isfinite(constant) else None

    def _watch(self, workspace: Workspace, jobs: Ints, state: Floats) -> None:
        """Have the reduced LP hold what comes close to binding at the state, with its lines in."""
        events, options, lines_in = self.realisation.events, workspace.options.lift_and_project, state.copy()
        lines_in[np.flatnonzero(workspace.system.line_jobs)] = 0.0
        case = self._case(workspace, lines_in)
        if case.nominal.upper.size > options.most_columns:
            return
        dispatch = case.solve(events)
        if self.reduced is None:
            running = case.nominal.price < earnings(case, dispatch.prices)
            self.reduced = ReducedLp(options, LineColumns.of(case, jobs), running)
            self.reduced.watched.add(self._for_whole_outages(workspace, case, jobs).prices.items())
        self.reduced.watched.add_close(dispatch, options.loaded * case.nominal.rating)
        self.plain_cost = dispatch.cost

    def _for_whole_outages(self, workspace: Workspace, case: Case, jobs: Ints) -> Watched:
        """Some limits bind only once a job is wholly out. Periods of much the same load share the search for those."""
        load = np.log1p(np.abs(case.nominal.load).sum()) // SAME_LOAD
        key = Watched, case.contingency, len(case.nominal.hours), jobs.tobytes(), load
        if key not in workspace.scratch:
            watched = workspace.scratch[key] = Watched()
            for job in takewhile(lambda _: not workspace.control.halted, jobs.tolist()):
                whole = self._case(workspace, np.where(np.arange(len(case.state)) == job, 1.0, case.state))
                watched.add_binding(dispatch := whole.solve(self.realisation.events))
                watched.add_opened(dispatch, case.system.branches, case.topology.closed & ~whole.topology.closed)
        return cast(Watched, workspace.scratch[key])

    def _build(self, reduced: ReducedLp, case: Case, jobs: Ints) -> Reduced | None:
        slacks, built = len(reduced.slacks), reduced.build(case, self.realisation.events, jobs)
        if len(reduced.slacks) > slacks:
            self._keep(np.zeros(len(self.rows), bool))  # They never saw the new columns.
        return built

    def _case(self, workspace: Workspace, state: Floats) -> Case:
        contingency = self.realisation.contingency
        return Case(workspace.dispatcher, self.period, state, contingency, self.scenario, self.level_prices)

    def _best_cut(self, relaxation: Relaxation, out: Floats, priority: Floats) -> Cut:
        """With the one job that gains most from it wholly in or out: the latest such job, or one of high `priority`."""
        best, options = relaxation.benders_cut(), relaxation.options
        ranked = np.argsort(-priority * (out * (1 - out) + BASE_DOUBT))
        self.exact, jobs = set(), sorted({*self.exact, *ranked[: options.disjunctions].tolist()})
        if not jobs:
            return best
        disjunctions = Disjunctions(relaxation.trimmed(jobs))
        for job in jobs:
            cut, value = disjunctions.cut(job), best.at(out)
            if cut is not None and cut.at(out) > value + options.disjunction_gain * abs(value):
                best, self.exact = cut, {job}
        return best

    def _relax(
        self, polytope: Polytope, out: Floats, priority: Floats, rounds: int, control: Control
    ) -> Relaxation | None:
        self.rows, options = self._padded(polytope), control.options.lift_and_project
        wanted = np.isin(np.arange(len(out)), np.argsort(-priority * out * (1 - out))[: options.most_jobs])
        relaxation = Relaxation(polytope.with_cuts(self.rows), out, options)
        # Cuts that are made from the polytope's own rows alone are the quickest to find, and converge soonest.
        while solved := relaxation.solve():
            if not rounds or not len(new := lift_and_project_cuts(polytope, relaxation.point, wanted, control)):
                break
            relaxation.add(new)
            self.rows, self.idle = np.vstack([self.rows, new]), np.append(self.idle, np.zeros(len(new)))
            rounds -= 1
        if not solved:
            self._keep(np.zeros(len(self.rows), bool))  # The cuts have become too nearly parallel to solve.
            return None
        self.idle = np.where(relaxation.duals[len(polytope.matrix) :] != 0, 0, self.idle + 1)
        self._keep(self.idle <= options.patience)
        return relaxation

    def _padded(self, polytope: Polytope) -> Floats:
        """The cuts, with a 0 for each column that the reduced LP has gained."""
        return np.pad(self.rows, [(0, 0), (0, len(polytope.cost) + 1 - self.rows.shape[1])])

    def _keep(self, kept: Flags) -> None:
        self.rows, self.idle = self.rows[kept], self.idle[kept]
