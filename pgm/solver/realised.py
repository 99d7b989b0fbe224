"""The dispatch of a schedule under one realisation, as a labelled dataset."""

import numpy as np
import xarray as xr

from pgm.solver.adversary.response import Situation
from pgm.solver.adversary.scenarios import risk_weights
from pgm.solver.arrays import Floats, add_at
from pgm.solver.candidate import risk_of
from pgm.solver.dispatch.case import Case, Dispatcher
from pgm.solver.dispatch.compile import compile_system
from pgm.solver.dispatch.plausible import plausible_dispatch
from pgm.solver.dispatch.system import Contingency, System

ELEMENTS = {
    "dispatch": "unit",
    "flow": "branch",
    "price": "bus",
    "demand": "bus",
    "microgrid": "bus",
    "shed": "bus",
    "dumped": "bus",
    "link_flow": "link",
    "storage_dispatch": "storage",
}


def situations_of(realisation: xr.Dataset, system: System) -> list[Situation]:
    flags = {name: variable.values for name, variable in realisation.data_vars.items()}
    signs = np.array([flags[name].T[at[::-1]] for name, at in system.deviations.places]).reshape(
        -1, len(flags["line_outage"])
    )
    situations = []
    for period, column in enumerate(signs.T):
        failed = Contingency(
            *(tuple(np.flatnonzero(flags[f"{kind}_outage"][period]).tolist()) for kind in ("line", "unit"))
        )
        chosen = tuple(number if column[number] > 0 else ~number for number in np.flatnonzero(column).tolist())
        situations.append(Situation(system.contingencies.index(failed), chosen))
    return situations


def realised_dispatch(data: xr.Dataset, dispatcher: Dispatcher, out: Floats, realisation: xr.Dataset) -> xr.Dataset:
    """Means over the scenarios, if there are any. Its `operating_cost` attribute is the objective, CVaR included."""
    system, risk = dispatcher.system, risk_of(data)
    shape = data["hours"].shape
    values = {name: np.zeros((*shape, data.sizes[dim])) for name, dim in ELEMENTS.items()}
    costs = np.zeros((len(system.periods), shape[0]))
    for period, situation in enumerate(situations_of(realisation, system)):
        for scenario, probability in enumerate(risk[0]):
            case = Case(dispatcher, period, out[:, period], situation.failed, scenario)
            costs[scenario, period], found = _quantities(case, situation)
            for name, value in found.items():
                values[name][period, : len(value)] += probability * value
    values["demand"] -= data["fixed_demand"].values * (data["hours"].values > 0)[..., None]

    dataset = xr.Dataset(
        {name: (("period", "block", ELEMENTS[name]), value) for name, value in values.items()},
        {dim: data[dim] for dim in ("period", "block", *ELEMENTS.values())},
    )
    totals = costs.sum(axis=1)
    weights = risk_weights(totals, *risk)
    dataset = dataset.assign(hours=data["hours"], operating_cost=("period", weights @ costs))
    if data.attrs["kind"] == "stochastic":
        dataset = dataset.assign(probability=data["probability"], scenario_cost=("scenario", totals))
    return dataset.merge(realisation, join="exact").assign_attrs(
        operating_cost=float(weights @ totals),
        shed_mwh=float((dataset["shed"] * dataset["hours"]).sum()),
        dumped_mwh=float((dataset["dumped"] * dataset["hours"]).sum()),
    )


def nominal_cost(data: xr.Dataset, dispatcher: Dispatcher, out: Floats) -> float:
    """The operating cost when nothing deviates and nothing fails."""
    if data.attrs["kind"] == "stochastic":
        dispatcher = Dispatcher(compile_system(data.assign_attrs(kind="deterministic")))
    cases = (Case(dispatcher, period, column) for period, column in enumerate(out.T))
    return sum(case.solve().cost + case.fixed_cost for case in cases)


def _quantities(case: Case, situation: Situation) -> tuple[float, dict[str, Floats]]:
    columns, dispatch = case.system.columns, plausible_dispatch(case, situation.chosen)
    output = dispatch.output
    by_unit = np.zeros((len(output), len(case.system.no_load_cost) + 1))
    add_at(by_unit, columns.unit, output)
    discharge, charge, _, _ = np.split(output[:, columns.storage], 4, axis=1)
    slack = np.where(np.abs(dispatch.slack) > 1e-7, dispatch.slack, 0.0)
    return dispatch.cost + case.fixed_cost, {
        "dispatch": by_unit[:, :-1],
        "flow": dispatch.flow,
        "price": dispatch.price,
        "demand": case.conditions(situation.chosen).load,
        "microgrid": (columns.injection[:, columns.microgrids] @ output[:, columns.microgrids].T).T,
        "shed": np.maximum(slack, 0.0),
        "dumped": np.maximum(-slack, 0.0),
        "link_flow": output[:, columns.links],
        "storage_dispatch": discharge - charge,
    }
