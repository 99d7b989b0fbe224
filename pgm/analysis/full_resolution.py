"""A schedule that was chosen on load blocks, dispatched on every snapshot under nominal conditions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from pgm.analysis.appraisal import Appraiser
from pgm.analysis.outages import jobs_out
from pgm.arrays import Floats
from pgm.solver import tolerances
from pgm.solver.problem import Problem
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.plausible import plausible_dispatch
from pgm.solver.workers import Workspace
from pgm.words import amount, percent

# The blocks misjudge a schedule if its cost is off by more than this share.
MUCH = 0.02
# Where snapshots are independent, one LP takes about this many units and buses, summed over its snapshots.
LP_SIZE = 2000


def on_every_snapshot(data: xr.Dataset, schedule: pd.DataFrame, appraiser: Appraiser) -> tuple[float, float]:
    """The operating cost and the MWh shed. `data` has a block for each snapshot."""
    totals, units = np.zeros(2), appraiser.problem.units
    for part, out in _independent_parts(data, jobs_out(data, schedule)):
        with appraiser.of(Problem.of(part, units=units)) as own:
            states = own.evaluator.evaluate(out, 0.0).states if len(own.problem.system.stocks) else out
            figures = {at[0]: found for at, found in own.workers.map(_cost_and_shed, list(enumerate(states.T)))}
        totals += np.sum([figures[period] for period in sorted(figures)], axis=0)
    return float(totals[0] * units.money), float(totals[1] * units.power)


def misjudged(in_blocks: float, cost: float, shed: float) -> str | None:
    """A warning, if the operating cost in blocks is far from that on every snapshot."""
    if abs(cost - in_blocks) <= MUCH * abs(cost):
        return None
    sheds = f", and sheds {amount(shed)} MWh" if shed else ""
    return (
        f"The load blocks misjudge this schedule by more than {percent(MUCH)}: it costs {amount(in_blocks)} to operate "
        f"in blocks, but {amount(cost)} on every snapshot{sheds}. Raise `horizon.blocks`, or set it to all."
    )


def _independent_parts(data: xr.Dataset, out: Floats) -> Iterator[tuple[xr.Dataset, Floats]]:
    """Each with the (job, period) outages of the periods that it has. Small LPs are quicker than one large one."""
    if data.sizes["storage"] or data.sizes["cap"]:
        yield data, out
        return
    count = max(LP_SIZE // (data.sizes["unit"] + data.sizes["bus"]), 1)
    for first in range(0, data.sizes["block"], count):
        periods = np.flatnonzero(data["hours"].values[:, first])
        yield data.isel(period=periods, block=slice(first, first + count)), out[:, periods]


def _cost_and_shed(workspace: Workspace, at: tuple[int, Floats]) -> tuple[float, float]:
    dispatch = plausible_dispatch(case := Case(workspace.dispatcher, *at), ())
    return dispatch.cost, float(case.period.hours @ (dispatch.slack * (dispatch.slack > tolerances.LP)).sum(axis=1))
