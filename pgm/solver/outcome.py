"""What either method hands back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pgm.arrays import Flags, Floats
from pgm.solver.realisation import Realisation
from pgm.solver.subproblem.system import Contingency, LevelPrices, System

DEVIATIONS = {
    "demand_deviation": ("period", "bus"),  # +1 above nominal, -1 below
    "microgrid_capacity_deviation": ("period", "bus"),
    "microgrid_cost_deviation": ("period", "bus", "microgrid_segment"),
    "renewables_deviation": ("period", "unit"),
    "inflow_deviation": ("period", "storage"),
    "line_outage": ("period", "line"),
    "unit_outage": ("period", "unit"),
}


def nominal_realisation(data: xr.Dataset) -> xr.Dataset:
    """A realisation in which nothing deviates and nothing fails: every flag is 0."""
    return xr.Dataset(
        {
            name: xr.DataArray(np.zeros([data.sizes[dim] for dim in dims], np.int8), [data[dim] for dim in dims])
            for name, dims in DEVIATIONS.items()
        }
    )


def labelled(realisations: Sequence[Realisation], data: xr.Dataset, system: System) -> xr.Dataset:
    """The realisation of each period as the flags of a result."""
    dataset = nominal_realisation(data)
    flags = {name: variable.values for name, variable in dataset.data_vars.items()}
    for period, (contingency, events) in enumerate(realisations):
        flags["line_outage"][period, list(system.contingencies[contingency].lines)] = 1
        flags["unit_outage"][period, list(system.contingencies[contingency].units)] = 1
        signs = system.deviations.signs(events)
        for deviation in np.flatnonzero(signs):
            name, position = system.deviations.places[deviation]
            flags[name][(period, *position)] = signs[deviation]
    return dataset


def numbered(dataset: xr.Dataset, system: System) -> list[Realisation]:
    """The reverse of `labelled`."""
    flags, deviations = {name: variable.values for name, variable in dataset.data_vars.items()}, system.deviations
    signs = np.reshape([flags[name].T[at[::-1]] for name, at in deviations.places], (-1, dataset.sizes["period"]))
    realisations = []
    for period, own in enumerate(signs.T):
        lines, units = (tuple(np.flatnonzero(flags[f"{kind}_outage"][period]).tolist()) for kind in ("line", "unit"))
        events = [at if own[at] > 0 else deviations.downwards(at) for at in np.flatnonzero(own).tolist()]
        realisations.append(Realisation(system.contingencies.index(Contingency(lines, units)), tuple(events)))
    return realisations


@dataclass(frozen=True)
class Outcome:
    """The best schedule found. Its bounds are in the solver's units, and one that is not proved is infinite."""

    starts: Flags
    """(job, period): an outage begins."""
    realisation: xr.Dataset
    """The worst one found for this schedule; nominal unless the study is robust."""
    lower_bound: float
    upper_bound: float
    planned: xr.Dataset | None = None
    """From the paper's method, where there are stocks: `level` by boundary and storage, and `upper_share` and
    `lower_share` by period and measure."""
    levels: Floats | None = None
    """The same as (level, period): the levels of each period's state."""
    prices: LevelPrices | None = None
