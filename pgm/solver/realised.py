"""The dispatch of a schedule under one realisation, as a labelled dataset in the user's units."""

import numpy as np
import xarray as xr

from pgm.arrays import Floats
from pgm.solver import tolerances
from pgm.solver.adversary.scenarios import risk_weights
from pgm.solver.outcome import numbered
from pgm.solver.problem import Problem
from pgm.solver.realisation import Events
from pgm.solver.subproblem.case import Case
from pgm.solver.subproblem.compile import RESULTS
from pgm.solver.subproblem.dispatcher import Dispatcher
from pgm.solver.subproblem.plausible import plausible_dispatch

ELEMENTS = {**RESULTS, "flow": "branch", "price": "bus", "demand": "bus", "shed": "bus", "dumped": "bus"}


def realised_dispatch(problem: Problem, dispatcher: Dispatcher, out: Floats, realisation: xr.Dataset) -> xr.Dataset:
    """Means over the scenarios, if there are any. Its `operating_cost` attribute is the objective, CVaR included."""
    data, units, risk = problem.given, problem.units, problem.risk
    shape = data["hours"].shape
    values = {name: np.zeros((*shape, data.sizes[dim])) for name, dim in ELEMENTS.items()}
    costs = np.zeros((len(problem.system.periods), shape[0]))
    for period, (contingency, events) in enumerate(numbered(realisation, problem.system)):
        for scenario, probability in enumerate(risk[0]):
            case = Case(dispatcher, period, out[:, period], contingency, scenario)
            costs[scenario, period] = case.solve(events).cost * units.money
            for name, value in _quantities(case, events).items():
                unit = units.price if name == "price" else units.power
                values[name][period, : len(value)] += probability * unit * value
    values["demand"] -= data["fixed_demand"].values * (data["hours"].values > 0)[..., None]

    dataset = xr.Dataset(
        {name: (("period", "block", ELEMENTS[name]), value) for name, value in values.items()},
        {dim: data[dim] for dim in ("period", "block", *ELEMENTS.values())},
    )
    totals = costs.sum(axis=1)
    weights = risk_weights(totals, *risk)
    dataset = dataset.assign(hours=data["hours"], operating_cost=("period", weights @ costs))
    if problem.kind == "stochastic":
        dataset = dataset.assign(probability=data["probability"], scenario_cost=("scenario", totals))
    return dataset.merge(realisation, join="exact").assign_attrs(
        operating_cost=float(weights @ totals),
        shed_mwh=float((dataset["shed"] * dataset["hours"]).sum()),
        dumped_mwh=float((dataset["dumped"] * dataset["hours"]).sum()),
    )


def nominal_costs(problem: Problem, dispatcher: Dispatcher, out: Floats, known: Floats | None) -> tuple[float, float]:
    """The operating cost when nothing deviates and nothing fails, and how much of that the outages cause.

    `known` has the first of these by period, if it has been worked out already.
    """
    if problem.kind == "stochastic":
        dispatcher = Dispatcher(problem.nominal().system, dispatcher.options)
    total = caused = 0.0
    for period, own in enumerate(out.T):
        cost = Case(dispatcher, period, own).solve().cost * problem.units.money if known is None else known[period]
        total += cost
        caused += cost - Case(dispatcher, period, 0 * own).solve().cost * problem.units.money if own.any() else 0.0
    return float(total), float(caused)


def _quantities(case: Case, events: Events) -> dict[str, Floats]:
    dispatch = plausible_dispatch(case, events)
    slack = np.where(np.abs(dispatch.slack) > tolerances.LP, dispatch.slack, 0.0)
    return {
        **{name: (weights @ dispatch.output.T).T for name, weights in case.system.columns.results.items()},
        "flow": dispatch.flow,
        "price": dispatch.prices.bus,
        "demand": case.conditions(events).load,
        "shed": np.maximum(slack, 0.0),
        "dumped": np.maximum(-slack, 0.0),
    }
