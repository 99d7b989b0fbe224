"""The schedule model, cut into the rules that a user wrote."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from linopy import Model

from pgm.model import Extra
from pgm.model.arrays import Positions, Programme, present, rows
from pgm.model.schedule import separable_model
from pgm.model.terms import strict_linopy
from pgm.model.user import USER_PREFIX
from pgm.solver.conflict.wording import Wording

ALWAYS = -1


@dataclass(frozen=True)
class Rule:
    words: str
    rows: Positions


@dataclass(frozen=True)
class Rulebook:
    programme: Programme
    rules: list[Rule]
    """The rules of single jobs come first, so that the search prefers a conflict among them."""
    rule_of_row: Positions
    """`ALWAYS` for a row that only says what an outage is."""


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
    return Rulebook(programme, rules, rule_of_row)


def _rules(model: Model, data: xr.Dataset, own: list[str]) -> Iterator[Rule]:
    say = Wording(data)
    families = {name: rows(model, name) for name in model.constraints}

    def rule(words: str, *names: str, **where: object) -> Rule:
        return Rule(words, np.concatenate([_select(families.get(name), where) for name in names]))

    for entry in range(data.sizes["blackout"]):
        yield rule(say.blackout(entry), "blackout", blackout=data["blackout"].values[entry])
    for job in say.jobs:
        yield rule(say.count(job), "count", job=job.label)
        yield rule(say.earliest(job), "earliest", job=job.label)
        yield rule(say.latest(job), "latest", job=job.label)
        yield rule(say.agreed_start(job), "agreed_start", job=job.label)
        yield rule(say.min_available(job), "min_available_before", "min_available", job=job.label)
        yield rule(say.max_available(job), "max_available", job=job.label)
    for entry in range(data.sizes["order"]):
        yield rule(say.order(entry), "order", order=data["order"].values[entry])
    for entry in range(data.sizes["group"]):
        yield rule(say.group(entry), "group", group=data["group"].values[entry])
    for name in own:
        yield rule(say.own_constraint(name.removeprefix(USER_PREFIX)), name)
    if "reserve_margin" in families:
        yield rule(say.reserve_margin(), "reserve_margin")
    if "crew_limit" in families:
        for first, last in _spells(data["crew_limit"]):
            yield rule(say.crew_limit(first, last), "crew_limit", period=slice(first, last))


def _select(family: xr.DataArray | None, where: dict[str, object]) -> Positions:
    """The rows of a family at some labels. A family holds only the jobs that it concerns."""
    if family is None or ("job" in where and where["job"] not in family.indexes["job"]):
        return np.zeros(0, np.intp)
    return present(family.sel(where))


def _spells(by_period: xr.DataArray) -> Iterator[tuple[int, int]]:
    """The first and last period of each run of one value."""
    values = by_period.values
    lasts = [*(np.flatnonzero(values[1:] != values[:-1]) + 1), len(values)]
    for before, last in zip([0, *lasts], lasts, strict=False):
        yield int(before) + 1, int(last)
