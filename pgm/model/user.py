"""A user's own additions to the model, carried over to every method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model

from pgm.arrays import Floats, Ints
from pgm.errors import InputError
from pgm.model.arrays import present, rows
from pgm.model.rules.rule import Rule
from pgm.model.rules.wording import Wording
from pgm.model.schedule import schedule_model
from pgm.model.seal import SCHEDULE_VARIABLES, check_seal
from pgm.model.terms import NO_VARIABLE, TERM

USER_PREFIX = "user:"
"""Keeps a user's names apart from those of any model that they are added to."""
LARGEST_COEFFICIENT = 1e15
"""HiGHS takes no row with a coefficient of this size."""


def user_rules(data: xr.Dataset, model: Model) -> Rule:
    """What a user added to the model: constraints and bounds on the schedule, and variables of their own."""
    if not isinstance(model, Model):
        raise InputError(f"model: expected the linopy model from pgm.build_model, got {type(model).__name__}")
    for name in (*model.variables.sos, *model.semi_continuous, *model.indicator_constraints):
        raise InputError(f"model: {name!r} is SOS, semi-continuous or an indicator. State it with linear constraints")
    seal = check_seal(data, model)
    own = [name for name in model.variables if name not in seal.variables]
    variables = {name: _Variables.of(model, name) for name in (*SCHEDULE_VARIABLES, *own)}
    constraints = {name: _rows_of(model, name, variables) for name in model.constraints if name not in seal.constraints}
    built = schedule_model(data)
    for name in SCHEDULE_VARIABLES:
        given, original = variables[name], _Variables.of(built, name)
        tightened = (given.lower > original.lower) | (given.upper < original.upper)
        terms = given.labels[tightened, None], np.ones((tightened.sum(), 1))
        constraints[f"bounds on {name}"] = _Rows(*terms, given.lower[tightened], given.upper[tightened])
    return _UserRules(variables, constraints)


class _Variables(NamedTuple):
    """One family of variables, by their labels in the user's model."""

    labels: Ints
    lower: Floats
    upper: Floats
    integer: bool

    @classmethod
    def of(cls, model: Model, name: str) -> "_Variables":
        family = model.variables[name]
        present = family.labels.values != NO_VARIABLE
        labels, lower, upper = (values.values[present] for values in (family.labels, family.lower, family.upper))
        return cls(labels, lower, upper, family.attrs["binary"] or family.attrs["integer"])


class _Rows(NamedTuple):
    """One family of constraints: (row, term) labels and coefficients, and each row's limits."""

    labels: Ints
    coefficients: Floats
    lower: Floats
    upper: Floats

    def add_to(self, model: Model, name: str, relabel: pd.Series) -> None:
        """Each finite side of a row becomes one row."""
        row, side = np.nonzero(np.isfinite([self.lower, self.upper]).T)
        if len(row):
            dims, labels = (f"{name} row", TERM), self.labels[row]
            terms = {
                "coeffs": (dims, self.coefficients[row] * np.where(side, 1.0, -1.0)[:, None]),
                "vars": (dims, relabel[labels.ravel()].to_numpy().reshape(labels.shape)),
            }
            limit = xr.DataArray(np.where(side, self.upper[row], -self.lower[row]), {dims[0]: np.arange(len(row))})
            model.add_constraints(LinearExpression(xr.Dataset(terms, limit.coords), model) <= limit, name=name)


def _rows_of(model: Model, name: str, variables: dict[str, _Variables]) -> _Rows:
    family = model.constraints[name]
    in_force = (family.labels.values != NO_VARIABLE) & (family.vars.values != NO_VARIABLE).any(axis=-1)
    labels, limit, sign = (values.values[in_force] for values in (family.vars, family.rhs, family.sign))
    coefficients = np.where(labels == NO_VARIABLE, 0.0, family.coeffs.values[in_force])
    allowed = np.concatenate([own.labels for own in variables.values()])
    for other in np.setdiff1d(labels[coefficients != 0], allowed)[:1]:
        used = next(used for used in model.variables if other in model.variables[used].labels.values)
        raise InputError(
            f"model: constraint {name!r} uses the variable {used!r}. "
            "Your constraints may use 'start', 'out' and variables of your own"
        )
    # A variable that is fixed at 0 adds nothing, however large its coefficient.
    always_zero = np.concatenate([own.labels[(own.lower == 0) & (own.upper == 0)] for own in variables.values()])
    coefficients[np.isin(labels, always_zero)] = 0.0
    scale = _row_scales(name, np.abs(coefficients))
    return _Rows(
        # A row whose terms are all 0 must still be a row, so such terms keep a variable.
        np.where(coefficients == 0, allowed[:1], labels),
        coefficients / scale[:, None],
        np.where(sign == "<=", -np.inf, limit / scale),
        np.where(sign == ">=", np.inf, limit / scale),
    )


def _row_scales(name: str, sizes: Floats) -> Floats:
    """What to divide each row by, so that its coefficients lie round 1 in whatever unit they were written."""
    largest = sizes.max(axis=1, initial=0.0)
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1, initial=np.inf)
    scale = np.where(largest > 0, np.clip(1.0, smallest, largest), 1.0)
    for row in np.flatnonzero(largest / scale >= LARGEST_COEFFICIENT)[:1]:
        raise InputError(
            f"model: constraint {name!r} has coefficients from {smallest[row]:g} to {largest[row]:g} in one row, "
            "which no solver can keep. Use a smaller big-M"
        )
    return scale


@dataclass(frozen=True, eq=False)
class _UserRules(Rule):
    """Each family of constraints is an entry."""

    name = dim = USER_PREFIX
    variables: dict[str, _Variables]
    constraints: dict[str, _Rows]

    def add(self, model: Model, data: xr.Dataset) -> None:
        relabel = []
        for name, (labels, lower, upper, integer) in self.variables.items():
            if name in SCHEDULE_VARIABLES:
                relabel.append(pd.Series(model[name].labels.values.ravel(), labels))
            elif len(labels):
                items = [pd.RangeIndex(len(labels), name=f"{USER_PREFIX}{name} item")]
                added = model.add_variables(lower, upper, coords=items, integer=integer, name=USER_PREFIX + name)
                relabel.append(pd.Series(added.labels.values, labels))
        for name, family in self.constraints.items():
            family.add_to(model, USER_PREFIX + name, pd.concat(relabel))

    def entries(self, model: Model, data: xr.Dataset) -> dict[int, Ints]:
        names = (USER_PREFIX + name for name in self.constraints)
        return {entry: present(rows(model, name)) for entry, name in enumerate(names) if name in model.constraints}

    def explain(self, entry: int, words: Wording) -> str:
        return f'your own constraint "{list(self.constraints)[entry]}"'
