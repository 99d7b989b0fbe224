"""What the loop needs of a study: a master problem, and the cost of one schedule."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from pgm.arrays import Flags
from pgm.model import full_model
from pgm.model.arrays import columns, programme_of
from pgm.model.counters import add_counters
from pgm.programme import Programme
from pgm.solver.backends import solve
from pgm.solver.control import Control
from pgm.solver.outcome import nominal_realisation
from pgm.solver.paper.adversary import Adversary
from pgm.solver.paper.compact import Happened, compact_form
from pgm.solver.paper.planned import PlannedColumns
from pgm.solver.problem import Problem


@dataclass(frozen=True)
class Assessment:
    """A schedule's total cost lies between two proved bounds."""

    starts: Flags
    realisation: xr.Dataset
    lower: float
    upper: float
    planned: xr.Dataset | None
    """The levels and shares that the upper bound and the realisation are for."""
    final: bool = True
    """If not, the master has learnt something that may give this schedule better levels and shares."""


class KnownConditions:
    """A deterministic or stochastic study. Its master holds every dispatch from the outset."""

    def __init__(self, problem: Problem) -> None:
        data, extra = problem.data, problem.extra
        model = full_model(data, extra, add_counters)
        self.data, self.programme, self.start = data, programme_of(model), columns(model, "start").values
        self.planned = PlannedColumns(model, data)

    def master(self) -> Programme:
        return self.programme

    def assess(self, starts: Flags, control: Control) -> Assessment | None:
        """None if the schedule breaks a rule."""
        answer = solve(self.programme.fixed(self.start, starts), control)
        if answer.values is None:
            control.check()
            return None
        planned = self.planned.labelled(answer.values)
        return Assessment(starts, nominal_realisation(self.data), answer.bound, answer.objective, planned)


class WorstCase:
    """A robust study. Its master gains a realisation from each schedule that is assessed."""

    def __init__(self, problem: Problem) -> None:
        data, extra = problem.data, problem.extra
        self.data, self.form = data, compact_form(data, extra)
        self.start, self.objective = self.form.start, problem.objective
        budgets = (int(data.attrs[name]) for name in ("budget", "outages_per_period", "outage_budget"))
        self.adversary = Adversary(self.form.periods, *budgets)
        self.realisations: list[list[Happened]] = [[() for _ in self.form.periods]]

    def master(self) -> Programme:
        """(29)-(33). Realisations that agree in a period share that period's copy of the dispatch."""
        first, periods = self.form.first_stage, self.form.periods
        copies = list(dict.fromkeys(copy for happened in self.realisations for copy in enumerate(happened)))
        dispatches, couplings = zip(*(periods[number].realised(happened) for number, happened in copies), strict=True)
        hours = np.array([periods[number].hours for number, _ in copies])
        uses = np.array([[happened[number] == own for number, own in copies] for happened in self.realisations])

        # The columns: the first stage x, the copies y, each copy's cost per hour, and the paper's e, per hour too.
        costs = sparse.block_diag([dispatch.cost[None] for dispatch in dispatches])
        matrix = [
            [first.matrix, None, None, None],  # (31)
            [sparse.vstack(couplings), sparse.block_diag([part.matrix for part in dispatches]), None, None],  # (32)
            [None, -costs, sparse.eye_array(len(copies)), None],
            [None, None, -(uses * hours) / hours.max(), np.ones((len(uses), 1))],  # (30)
        ]
        stages, added_rows = [first, *dispatches], len(copies) + len(uses)
        free = np.full(len(copies) + 1, np.inf)
        return Programme(
            cost=np.concatenate([first.cost, np.zeros(costs.shape[1] + len(copies)), [hours.max()]]),  # (29)
            lower=np.concatenate([*(stage.lower for stage in stages), -free]),
            upper=np.concatenate([*(stage.upper for stage in stages), free]),
            integer=np.concatenate([*(stage.integer for stage in stages), np.zeros(len(free), bool)]),
            matrix=sparse.block_array(matrix, format="csr"),
            row_lower=np.concatenate([*(stage.row_lower for stage in stages), np.zeros(added_rows)]),
            row_upper=np.concatenate([*(stage.row_upper for stage in stages), np.full(added_rows, np.inf)]),
        )

    def assess(self, starts: Flags, control: Control) -> Assessment | None:
        """Steps (d) and (e). None if the schedule breaks a rule."""
        first, planned = self.form.first_stage, self.form.planned
        # The levels and shares are the best for this schedule against the realisations so far.
        plan = solve((self.master() if planned.exist else first).fixed(self.start, starts), control)
        if plan.values is None:
            control.check()
            return None
        # Besides these the dispatch reads only `out`, which is whole.
        values = plan.values[: len(first.cost)].round() + 0.0
        values[planned.positions] = plan.values[planned.positions]
        worst = self.adversary.worst(values, control)
        is_new = worst.happened not in self.realisations
        if is_new:
            self.realisations.append(worst.happened)  # (37), (38)
        own, realisation = self.objective.first_stage_cost(starts), self._labelled(worst.happened)
        if not planned.exist:
            return Assessment(starts, realisation, own + worst.cost, own + worst.bound, None)
        return Assessment(starts, realisation, plan.bound, own + worst.bound, planned.labelled(values), not is_new)

    def _labelled(self, realisation: list[Happened]) -> xr.Dataset:
        labelled = nominal_realisation(self.data)
        for period, happened in zip(self.form.periods, realisation, strict=True):
            for event in period.events.iloc[list(happened)].itertuples():
                labelled[event.name].values[event.period - 1].flat[event.place] = event.value
        return labelled
