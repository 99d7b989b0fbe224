"""The schedule model, cut into the rules that a user wrote."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from pgm.arrays import Ints
from pgm.model.arrays import columns, programme_of
from pgm.model.rules import RULES
from pgm.model.rules.rule import Rule
from pgm.model.schedule import separable_model
from pgm.model.terms import strict_linopy
from pgm.programme import Programme

ALWAYS = -1


class Entry(NamedTuple):
    """One thing that the user asked for, such as one job's `earliest` or one group."""

    rule: Rule
    number: int
    rows: Ints


@dataclass(frozen=True)
class Rulebook:
    programme: Programme
    entries: list[Entry]
    """Those of single jobs come first, so that the search prefers a conflict among them."""
    entry_of_row: Ints
    """`ALWAYS` for a row that only says what an outage is."""
    job_columns: Ints
    """For each job, the columns of its `start` and `out` variables."""


def read_rulebook(data: xr.Dataset, extra: Rule | None) -> Rulebook:
    model = separable_model(data)
    if extra:
        with strict_linopy():
            extra.add(model, data)
    entries = [
        Entry(rule, number, rows)
        for rule in (*RULES, *filter(None, [extra]))
        for number, rows in rule.entries(model, data).items()
        if rows.size
    ]
    entries.sort(key=lambda entry: entry.number if entry.rule.dim == "job" else data.sizes["job"])
    programme = programme_of(model)
    entry_of_row = np.full(len(programme.row_lower), ALWAYS)
    for position, entry in enumerate(entries):
        entry_of_row[entry.rows] = position
    return Rulebook(programme, entries, entry_of_row, np.hstack([columns(model, "start"), columns(model, "out")]))
