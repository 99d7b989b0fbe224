"""Telling whether a user has changed the built-in parts of a model, without building it a second time.

The methods build their own dispatch and rules, so such a change would be lost without a word.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from pgm.errors import InputError
from pgm.model.full import full_model
from pgm.model.schedule import schedule_model
from pgm.model.terms import NO_VARIABLE
from pgm.study.data import fingerprint

SCHEDULE_VARIABLES = ("start", "out")
# Solving with linopy removes the terms that are smaller than this.
NEGLIGIBLE = 1e-9
_ATTRIBUTE = "pgm_seal"


@dataclass(frozen=True)
class Seal:
    """A digest of each built-in part of a model. It travels in the model's parameters, and so with every copy."""

    study: str
    has_dispatch: bool
    variables: dict[str, str]
    constraints: dict[str, str]
    objective: str


def sealed_model(data: xr.Dataset, dispatch: bool = True) -> Model:
    """The model that a user may extend, with or without the dispatch."""
    model = full_model(data) if dispatch else schedule_model(data)
    variables = {name: _of_variable(model, name) for name in model.variables}
    constraints = {name: _of_constraint(model, name) for name in model.constraints}
    seal = Seal(fingerprint(data), dispatch, variables, constraints, _of_objective(model))
    model.parameters.attrs[_ATTRIBUTE] = json.dumps(asdict(seal))
    return model


def check_seal(data: xr.Dataset, model: Model) -> Seal:
    """Raise unless the built-in parts of the model are those of this study."""
    seal = _seal_of(model)
    if seal is None or seal.study != fingerprint(data):
        # Two studies can have the same model, as when only their uncertainty differs.
        seal = _seal_of(sealed_model(data, seal is None or seal.has_dispatch))
    assert seal is not None
    for name, digest in seal.variables.items():
        if name not in model.variables or _of_variable(model, name) != digest:
            raise _changed(f"the variable {name!r}")
    for name, digest in seal.constraints.items():
        if name not in model.constraints or _of_constraint(model, name) != digest:
            raise _changed(f"the constraint {name!r}")
    if not model.is_linear or model.sense != "min" or _of_objective(model) != seal.objective:
        raise _changed("the objective")
    return seal


def _seal_of(model: Model) -> Seal | None:
    text = model.parameters.attrs.get(_ATTRIBUTE)
    return None if text is None else Seal(**json.loads(text))


def _of_variable(model: Model, name: str) -> str:
    """A user may tighten the bounds of the schedule's variables, so those are left out."""
    variable = model.variables[name]
    bounds = () if name in SCHEDULE_VARIABLES else (variable.lower.values, variable.upper.values)
    labels = [str(index.tolist()) for index in variable.indexes.values()]
    whole = variable.attrs["binary"] or variable.attrs["integer"]
    return _digest([variable.labels.values, *bounds, whole], labels)


def _of_constraint(model: Model, name: str) -> str:
    constraint = model.constraints[name]
    variables, coefficients, limit = constraint.vars.values, constraint.coeffs.values, constraint.rhs.values
    counts = (variables != NO_VARIABLE) & (np.abs(coefficients) > NEGLIGIBLE)
    in_force = (constraint.labels.values != NO_VARIABLE) & counts.any(axis=-1) & np.isfinite(limit)
    counts &= in_force[..., None]
    signs = [constraint.sign.values[in_force] == sign for sign in ("<=", ">=")]
    return _digest([counts.sum(axis=-1), variables[counts], coefficients[counts], limit[in_force], *signs])


def _of_objective(model: Model) -> str:
    variables, coefficients = (terms.values.ravel() for terms in (model.objective.vars, model.objective.coeffs))
    counts = (variables != NO_VARIABLE) & (coefficients != 0)
    return _digest([np.trim_zeros(np.bincount(variables[counts], coefficients[counts]), "b")])


def _digest(arrays: Iterable[Any], texts: Iterable[str] = ()) -> str:
    digest = hashlib.sha256("".join(texts).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array, float).data)
    return digest.hexdigest()


def _changed(what: str) -> InputError:
    return InputError(
        f"model: {what} is not as pgm.build_model makes it for this study. "
        "Add constraints on 'start' and 'out', or solve the changed model with linopy itself"
    )
