"""The first stage: the outages, every rule that they keep, and what they cost."""

from collections.abc import Callable

import xarray as xr
from linopy import Model

from pgm.model.outages import add_no_overlap, add_outage_variables, overruns, runs_into
from pgm.model.rules.blackouts import add_blackouts, blacked_out
from pgm.model.rules.count import add_count
from pgm.model.rules.crews import add_crew_limit, short_of_crew
from pgm.model.rules.dates import add_dates, too_early, too_late
from pgm.model.rules.groups import add_groups
from pgm.model.rules.order import add_order
from pgm.model.rules.reserve import add_reserve_margin, short_of_reserve
from pgm.model.terms import strict_linopy
from pgm.model.windows import add_min_available, add_windows, too_young

Extra = Callable[[Model], None]
"""Adds a user's own constraints to a model of the schedule."""
Timing = Callable[[Model, xr.Dataset], None]
"""Ties `out` to `start`, and keeps the least and the most time between outages."""


def schedule_model(data: xr.Dataset, extra: Extra | None = None, timing: Timing = add_windows) -> Model:
    """The schedules that keep every rule. The objective is the maintenance cost, the first term of (1)."""
    with strict_linopy():
        model = Model()
        add_outage_variables(model, data, possible_starts(data))
        timing(model, data)
        add_rules(model, data)
        if extra:
            extra(model)
        model.add_objective((model["start"] * data["job_cost"]).sum())
    return model


def separable_model(data: xr.Dataset) -> Model:
    """The same schedules, stated so that deleting the rows of one rule lifts that rule and no other.

    `schedule_model` leans on some rules to state others more tightly, and repeats them in its bounds.
    """
    any_count = data.assign(job_count=xr.full_like(data["job_count"], -1))
    between = data["job_min_between"]
    with strict_linopy():
        model = Model()
        add_outage_variables(model, data, ~overruns(data))
        # One period between two outages is what makes them two, so it is no rule that a user can lift.
        add_min_available(model, any_count.assign(job_min_between=between.clip(max=1)), "separate")
        add_windows(model, any_count.assign(job_min_between=between.where(between > 1, 0)))
        add_rules(model, any_count)
        add_count(model, data)
    return model


def add_rules(model: Model, data: xr.Dataset) -> None:
    add_count(model, data)
    add_dates(model, data)
    add_no_overlap(model, data)
    add_crew_limit(model, data)
    add_groups(model, data)
    add_order(model, data)
    add_blackouts(model, data)
    add_reserve_margin(model, data)


def possible_starts(data: xr.Dataset) -> xr.DataArray:
    """(job, period): no rule forbids this start by itself. As bounds, these shrink and tighten the relaxation."""
    barred = blacked_out(data).any("blackout") | short_of_crew(data) | short_of_reserve(data)
    return ~(overruns(data) | too_early(data) | too_late(data) | too_young(data) | runs_into(barred, data))
