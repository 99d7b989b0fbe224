"""A user's own additions to the model, carried over to every method."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Model

from pgm.errors import InputError
from pgm.model.arrays import Floats, Positions, Programme, columns, present, rows
from pgm.model.full import full_model
from pgm.model.schedule import Extra
from pgm.model.terms import NO_VARIABLE, TERM

USER_PREFIX = "user:"
"""Keeps a user's names apart from those of any model that they are added to."""
SCHEDULE_VARIABLES = ("start", "out")


def user_rules(data: xr.Dataset, model: Model) -> Extra:
    """What a user added to `full_model(data)`: constraints and bounds on the schedule, and variables of their own."""
    _refuse_non_linear(model)
    built = full_model(data)
    given, original = Programme.of(model), Programme.of(built)
    _refuse_changes(model, given, built, original)

    helpers = [name for name in model.variables if name not in built.variables]
    variables = {name: present(columns(model, name)) for name in (*SCHEDULE_VARIABLES, *helpers)}
    allowed = np.concatenate(list(variables.values()))
    constraints = {}
    for name in (name for name in model.constraints if name not in built.constraints):
        own = present(rows(model, name))
        if len(others := np.setdiff1d(given.matrix[own].indices, allowed)):
            family = next(family for family in model.variables if others[0] in columns(model, family).values)
            raise InputError(
                f"model: constraint {name!r} uses the variable {family!r}. "
                "Your constraints may use 'start', 'out' and variables of your own"
            )
        constraints[name] = _Rows.of(given, own)
    for name in SCHEDULE_VARIABLES:
        at = variables[name]
        moved = at[(given.lower[at] > original.lower[at]) | (given.upper[at] < original.upper[at])]
        as_rows = _Rows(moved[:, None], np.ones((len(moved), 1)), given.lower[moved], given.upper[moved])
        constraints[f"bounds on {name}"] = as_rows
    return _UserRules(given.lower, given.upper, given.integer, variables, constraints)


@dataclass(frozen=True)
class _Rows:
    """One family of constraints, on the columns of the user's model."""

    columns: Positions
    coefficients: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, programme: Programme, at: Positions) -> "_Rows":
        matrix = programme.matrix[at]
        lengths = np.diff(matrix.indptr)
        filled = np.arange(lengths.max(initial=1)) < lengths[:, None]
        # A row is padded with zeros on the first column, so that one whose terms all cancel is still a row.
        used, coefficients = np.zeros(filled.shape, np.intp), np.zeros(filled.shape)
        used[filled], coefficients[filled] = matrix.indices, matrix.data
        return cls(used, coefficients, programme.row_lower[at], programme.row_upper[at])

    def add_to(self, model: Model, name: str, label_of: Positions) -> None:
        """Each finite side of a row becomes one row."""
        row, side = np.nonzero(np.isfinite([self.lower, self.upper]).T)
        if len(row):
            sign = np.where(side, 1.0, -1.0)
            dims = (f"{name} row", TERM)
            terms = {
                "coeffs": (dims, self.coefficients[row] * sign[:, None]),
                "vars": (dims, label_of[self.columns[row]]),
            }
            limit = xr.DataArray(np.where(side, self.upper[row], -self.lower[row]), {dims[0]: np.arange(len(row))})
            model.add_constraints(LinearExpression(xr.Dataset(terms, limit.coords), model) <= limit, name=name)


@dataclass(frozen=True)
class _UserRules:
    lower: Floats
    upper: Floats
    integer: np.ndarray
    variables: dict[str, Positions]
    constraints: dict[str, _Rows]

    def __call__(self, model: Model) -> None:
        label_of = np.full(len(self.lower), NO_VARIABLE)
        for name, at in self.variables.items():
            if name in SCHEDULE_VARIABLES:
                label_of[at] = model[name].labels.values.ravel()
            elif len(at):
                label_of[at] = model.add_variables(
                    self.lower[at],
                    self.upper[at],
                    coords=[pd.RangeIndex(len(at), name=f"{USER_PREFIX}{name} item")],
                    integer=bool(self.integer[at].any()),
                    name=USER_PREFIX + name,
                ).labels.values
        for name, family in self.constraints.items():
            family.add_to(model, USER_PREFIX + name, label_of)


def _refuse_non_linear(model: Model) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model: expected the linopy model from pgm.build_model, got {type(model).__name__}")
    if not model.is_linear or model.sense != "min":
        raise _changed("the objective")
    for name in (*model.variables.sos, *model.semi_continuous, *model.indicator_constraints):
        raise InputError(f"model: {name!r} is SOS, semi-continuous or an indicator. State it with linear constraints")


def _refuse_changes(model: Model, given: Programme, built: Model, original: Programme) -> None:
    """The methods build their own dispatch and rules, so a change to those would be lost without a word."""
    for name, variable in built.variables.items():
        if name not in model.variables or not model[name].labels.equals(variable.labels):
            raise _changed(f"the variable {name!r}")
        at = present(columns(built, name))
        same_bounds = _same(given.lower[at], original.lower[at]) and _same(given.upper[at], original.upper[at])
        if not (same_bounds or name in SCHEDULE_VARIABLES) or (given.integer[at] != original.integer[at]).any():
            raise _changed(f"the variable {name!r}")
    expected = original.matrix.copy()
    expected.resize(expected.shape[0], given.matrix.shape[1])
    for name in built.constraints:
        was = present(rows(built, name))
        now = present(rows(model, name)) if name in model.constraints else was[:0]
        if not (
            len(now) == len(was)
            and _same((given.matrix[now] - expected[was]).data, 0)
            and _same(given.row_lower[now], original.row_lower[was])
            and _same(given.row_upper[now], original.row_upper[was])
        ):
            raise _changed(f"the constraint {name!r}")
    if not _same(given.cost, np.pad(original.cost, (0, len(given.cost) - len(original.cost)))):
        raise _changed("the objective")


def _changed(what: str) -> InputError:
    return InputError(
        f"model: {what} is not as pgm.build_model makes it for this study. "
        "Add constraints on 'start' and 'out', or solve the changed model with linopy itself"
    )


def _same(given: Floats, original: Floats | float) -> bool:
    # Solving with linopy rounds the tiniest coefficients to zero.
    return bool(np.allclose(given, original, rtol=1e-12, atol=1e-9))
