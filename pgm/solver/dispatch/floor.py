"""A system that is never dearer than the real one, whichever lines are being maintained."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pgm.solver.dispatch.system import Period, System


def floor_of(system: System) -> System:
    """Each maintained line becomes a link, free of the flow law within its rating.

    An outage then only narrows a column, as a unit's does, so this system's cuts hold in every topology.
    """
    wires, columns, jobs, deviations = system.wires, system.columns, system.jobs, system.deviations
    lines = np.unique(jobs.line[system.line_jobs])
    branches = np.flatnonzero(np.isin(wires.line, lines))
    count, ends = len(branches), np.array([wires.start[branches], wires.end[branches]])
    # A link without a limit cannot be narrowed, so it stays in service. That only lowers the floor.
    rated = np.all([np.isfinite(period.rating[:, branches]).all(axis=0) for period in system.periods[0]], axis=0)
    line = np.where(rated, wires.line[branches], -2)
    job, link = np.nonzero(jobs.line[:, None] == line)
    carried = np.repeat([-1.0, 1.0], count), (ends.ravel(), np.tile(np.arange(count), 2))

    def longer(values: np.ndarray, added: np.ndarray | float) -> np.ndarray:
        return np.concatenate([values, np.broadcast_to(added, (*values.shape[:-1], count))], axis=-1)

    def with_links(period: Period) -> Period:
        rating = period.rating[:, branches]
        unchanged = {name: longer(getattr(period, name), 0.0) for name in ("price", "lost_share", "price_rise")}
        return replace(period, low=longer(period.low, -rating), high=longer(period.high, rating), **unchanged)

    none = len(deviations.bus)
    return replace(
        system,
        columns=replace(
            columns,
            injection=sparse.hstack([columns.injection, sparse.csr_array(carried, (wires.buses, count))], "csr"),
            buses=longer(columns.buses, ends),
            start=longer(columns.start, -np.inf),
            end=longer(columns.end, np.inf),
            unit=longer(columns.unit, -1),
            line=longer(columns.line, line),
        ),
        jobs=replace(
            jobs,
            line=np.full_like(jobs.line, -1),
            entry_job=np.append(jobs.entry_job, job),
            entry_column=np.append(jobs.entry_column, len(columns.unit) + link),
        ),
        deviations=replace(deviations, loss=longer(deviations.loss, none), rise=longer(deviations.rise, none)),
        periods=tuple(tuple(map(with_links, periods)) for periods in system.periods),
        freed=tuple(lines.tolist()),
    )
