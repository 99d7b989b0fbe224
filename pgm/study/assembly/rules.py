"""The `rules` keys, checked for what is malformed. Whether a schedule can keep them is for the solver to say."""

import graphlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pgm.arrays import Flags
from pgm.study import limits
from pgm.study.assembly.context import Context
from pgm.study.faults import Faults, show
from pgm.study.reading.names import Names, asset_names
from pgm.study.tables import columns
from pgm.study.tables.overlay import overlay
from pgm.study.time.timeline import days_come_first


class _Members:
    """Finds the jobs that a rule's name stands for: all those of an asset, or one by its label."""

    def __init__(self, context: Context, jobs: xr.Dataset, faults: Faults) -> None:
        self.context, self.faults = context, faults
        self.count = jobs.sizes["job"]
        self.jobs: dict[str, set[int]] = {}
        for position, names in enumerate(zip(jobs["job"].values, jobs["job_asset"].values, strict=True)):
            for name in names:
                self.jobs.setdefault(name, set()).add(position)
        known = dict.fromkeys([*self.jobs, *asset_names(context.grid).labels])
        self.names = Names("a unit, line or link of the network, nor a job", known)

    def of(self, names: Sequence[str], *key: str | int, need_job: bool = False) -> Flags:
        flags, where = np.zeros(self.count, bool), self.context.origin.where("rules", *key)
        for name in names:
            try:
                label = self.names.find(name)
            except ValueError as error:
                self.faults.add(f"{where}: {error}")
                continue
            flags[list(self.jobs.get(label, ()))] = True
            if label not in self.jobs and need_job:
                self.faults.add(f"{where}: {show(label)} has no maintenance job")
            elif label not in self.jobs:
                self.context.note(f"{where}: {show(label)} has no maintenance job, so the rule does not bind it.")
        return flags

    def stacked(self, rows: list[Flags]) -> Flags:
        return np.array(rows, bool).reshape(len(rows), self.count)


def rules(context: Context, jobs: xr.Dataset) -> xr.Dataset:
    keys, faults = context.settings.rules, Faults()
    for key in ("groups", "order", "blackouts"):
        limits.RULES.check(len(getattr(keys, key)), context.origin.where("rules", key))
    members = _Members(context, jobs, faults)
    variables = _groups(context, members) | _orders(context, members) | _blackouts(context, members)
    with faults.gather():
        variables["crew_limit"] = "period", _crew_limit(context, jobs)
    faults.check()
    counts = {"group": len(keys.groups), "order": len(keys.order), "blackout": len(keys.blackouts)}
    margin = np.nan if keys.reserve_margin is None else keys.reserve_margin
    coords = {dim: np.arange(1, count + 1) for dim, count in counts.items()}
    return xr.Dataset(variables, coords, attrs={"reserve_margin": margin})


def _groups(context: Context, members: _Members) -> dict[str, Any]:
    groups = context.settings.rules.groups
    flags = [members.of(group.units, "groups", row, "units") for row, group in enumerate(groups)]
    return {
        "group_member": (("group", "job"), members.stacked(flags)),
        "group_max_out": ("group", np.array([group.max_out for group in groups], int)),
    }


def _orders(context: Context, members: _Members) -> dict[str, Any]:
    orders = context.settings.rules.order
    first, then = (
        [members.of([getattr(order, side)], "order", row, side, need_job=True) for row, order in enumerate(orders)]
        for side in ("first", "then")
    )
    _refuse_circles(context, members)
    return {
        "order_first": (("order", "job"), members.stacked(first)),
        "order_then": (("order", "job"), members.stacked(then)),
        "order_gap": ("order", np.array([order.gap for order in orders], int)),
    }


def _refuse_circles(context: Context, members: _Members) -> None:
    rows: dict[tuple[str, str], int] = {}
    sorter = graphlib.TopologicalSorter[str]()
    for row, order in enumerate(context.settings.rules.order):
        first, then = (members.names.get(name) or name for name in (order.first, order.then))
        rows.setdefault((first, then), row)
        sorter.add(then, first)
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        circle = list(pairwise(error.args[1]))
        opening = circle.index(min(circle, key=rows.__getitem__))
        circle = circle[opening:] + circle[:opening]
        steps = ", ".join(f"{first} before {then} (row {rows[first, then] + 1})" for first, then in circle)
        where = context.origin.where("rules", "order", max(rows[step] for step in circle))
        members.faults.add(f"{where}: the order is circular: {steps}")


def _blackouts(context: Context, members: _Members) -> dict[str, Any]:
    blackouts, day_first = context.settings.rules.blackouts, days_come_first(context.settings)
    spans = np.zeros((len(blackouts), 2), int)
    flags = []
    for row, blackout in enumerate(blackouts):
        for side, key in enumerate(("start", "end")):
            try:
                spans[row, side] = context.timeline.calendar.period(getattr(blackout, key), day_first, last=bool(side))
            except ValueError as error:
                members.faults.add(f"{context.origin.where('rules', 'blackouts', row, key)}: {error}")
        if spans[row, 0] > spans[row, 1] > 0:
            where = context.origin.where("rules", "blackouts", row, "end")
            members.faults.add(f"{where}: period {spans[row, 1]} comes before start, period {spans[row, 0]}")
        everyone = blackout.units == "all"
        flags.append(
            np.ones(members.count, bool) if everyone else members.of(blackout.units, "blackouts", row, "units")
        )
    return {
        "blackout_member": (("blackout", "job"), members.stacked(flags)),
        "blackout_start": ("blackout", spans[:, 0]),
        "blackout_end": ("blackout", spans[:, 1]),
    }


def _crew_limit(context: Context, jobs: xr.Dataset) -> NDArray[np.float64]:
    given = context.settings.rules.crew_limit
    limit = np.full((context.periods, 1), given if isinstance(given, float) else np.inf)
    if given is not None and not isinstance(given, float):
        table = context.table(given, "rules.crew_limit", columns.CREW_LIMIT)
        overlay(limit, table, table, "limit", "crew", Names("a crew", ()))
        table.check()
    if given is not None and not jobs["job_crew"].any():
        context.note("rules.crew_limit has no effect: no job has a `crew`.")
    return limit[:, 0]
