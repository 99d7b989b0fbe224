"""The schedule model, cut into the rules that a user wrote."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model

from pgm.model import Extra
from pgm.model.arrays import Positions, Programme, columns, present, rows
from pgm.model.schedule import separable_model
from pgm.model.terms import strict_linopy
from pgm.model.user import USER_PREFIX

ALWAYS = -1
JOB_RULES = {
    "count": ["count"],
    "earliest": ["earliest"],
    "latest": ["latest"],
    "agreed_start": ["agreed_start"],
    "min_available": ["min_available_before", "min_available"],
    "max_available": ["max_available"],
}
"""The families of constraints that each column of a maintenance row gives rise to."""


@dataclass(frozen=True)
class Rule:
    kind: str
    """The name of its family of constraints, or "own" for a user's."""
    which: Any
    """The position of the job or entry; for a crew limit its first and last period; for a user's own, its name."""
    rows: Positions


@dataclass(frozen=True)
class Rulebook:
    programme: Programme
    rules: list[Rule]
    """The rules of single jobs come first, so that the search prefers a conflict among them."""
    rule_of_row: Positions
    """`ALWAYS` for a row that only says what an outage is."""
    job_columns: Positions
    """For each job, the columns of its `start` and `out` variables."""


def read_rulebook(data: xr.Dataset, extra: Extra | None) -> Rulebook:
    model = separable_model(data)
    built_in = set(model.constraints)
    if extra:
        with strict_linopy():
            extra(model)
    own = [name for name in model.constraints if name not in built_in]
    rules = [rule for rule in _rules(model, data, own) if rule.rows.size]
    programme = Programme.of(model)
    rule_of_row = np.full(len(programme.row_lower), ALWAYS)
    for number, rule in enumerate(rules):
        rule_of_row[rule.rows] = number
    return Rulebook(programme, rules, rule_of_row, np.hstack([columns(model, "start"), columns(model, "out")]))


def _rules(model: Model, data: xr.Dataset, own: list[str]) -> Iterator[Rule]:
    families = {name: rows(model, name) for name in model.constraints}
    for position, job in enumerate(data["job"].values):
        for kind, names in JOB_RULES.items():
            yield Rule(kind, position, np.concatenate([_of_job(families.get(name), job) for name in names]))
    for kind in ("blackout", "order", "group"):
        if kind in families:
            for position in range(data.sizes[kind]):
                yield Rule(kind, position, present(families[kind].isel({kind: position})))
    for name in own:
        yield Rule("own", name.removeprefix(USER_PREFIX), present(families[name]))
    if "reserve_margin" in families:
        yield Rule("reserve_margin", None, present(families["reserve_margin"]))
    if "crew_limit" in families:
        for spell in _spells(data["crew_limit"]):
            yield Rule("crew_limit", spell, present(families["crew_limit"].sel(period=slice(*spell))))


def _of_job(family: xr.DataArray | None, job: str) -> Positions:
    """A family holds only the jobs that it concerns."""
    return np.zeros(0, np.intp) if family is None or job not in family.indexes["job"] else present(family.sel(job=job))


def _spells(by_period: xr.DataArray) -> Iterator[tuple[int, int]]:
    """The first and last period of each run of one value."""
    values = by_period.values
    lasts = [*(np.flatnonzero(values[1:] != values[:-1]) + 1), len(values)]
    for before, last in zip([0, *lasts], lasts, strict=False):
        yield int(before) + 1, int(last)
