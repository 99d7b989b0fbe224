"""The linopy model in the paper's compact form, (25)-(28), with the dispatch cut into periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from scipy import sparse

from pgm.arrays import Floats, Ints
from pgm.model import Rule, schedule_model
from pgm.model.arrays import columns, programme_of, rows
from pgm.model.counters import add_counters
from pgm.model.dispatch import add_dispatch
from pgm.model.levels import add_levels_and_shares
from pgm.model.terms import strict_linopy
from pgm.model.topology import by_branch
from pgm.model.uncertainty import Event, events
from pgm.programme import Programme
from pgm.solver.paper.planned import PlannedColumns

Happened = tuple[int, ...]
"""The events that happen in one period, by their number in it."""


@dataclass(frozen=True)
class Period:
    """One period's dispatch y, given the first stage x and the events u. Its costs are per hour of `hours`.

    The limits of its rows, h in `nominal`, become (h - F x) * (1 - loss u) + shift u. That is the paper's (27),
    but for the product, which is linear both to the master, whose u is fixed, and to the adversary, whose x is.
    """

    nominal: Programme
    hours: float
    coupling: sparse.csr_array
    """F, on the columns of the first stage."""
    shift: sparse.csr_array
    loss: sparse.csr_array
    price: sparse.csr_array
    """(column, event): what is added to the cost."""
    dual_bound: Floats
    events: pd.DataFrame

    @cached_property
    def limit(self) -> Floats:
        """h: a row has one limit, or two that are equal."""
        return np.where(np.isfinite(self.nominal.row_lower), self.nominal.row_lower, self.nominal.row_upper)

    def realised(self, happened: Happened) -> tuple[Programme, sparse.csr_array]:
        """The dispatch and its F once these events have happened."""
        u = np.isin(np.arange(len(self.events)), happened).astype(float)
        left = 1 - self.loss @ u
        moved = self.limit * (left - 1) + self.shift @ u
        dispatch = self.nominal.moved(moved).with_cost(self.nominal.cost + self.price @ u)
        return dispatch, sparse.diags_array(left) @ self.coupling


@dataclass(frozen=True)
class CompactForm:
    first_stage: Programme
    start: Ints
    """(job, period): the columns of the start variables."""
    planned: PlannedColumns
    periods: list[Period]


def compact_form(data: xr.Dataset, extra: Rule | None) -> CompactForm:
    model = schedule_model(data, extra, add_counters)
    with strict_linopy():
        add_levels_and_shares(model, data)
        first_stage = programme_of(model)
        model.add_objective(add_dispatch(model, data), overwrite=True)
    whole = programme_of(model)
    row_of = {name: rows(model, name) for name in model.constraints}
    column_of = {name: columns(model, name) for name in model.variables}
    row_period = _period_of(row_of, len(first_stage.row_lower), len(whole.row_lower))
    column_period = _period_of(column_of, len(first_stage.cost), len(whole.cost))
    table, effects, dual_bound = _number_events(data, model, whole)

    periods = []
    for period, hours in zip(data["period"].values, data["hours"].sum("block").values, strict=True):
        own_rows, own_columns = np.flatnonzero(row_period == period), np.flatnonzero(column_period == period)
        own_events, hours = np.flatnonzero(table["period"] == period), hours or 1.0
        dispatch = whole.part(own_rows, own_columns)
        periods.append(
            Period(
                nominal=dispatch.with_cost(dispatch.cost / hours),
                hours=hours,
                coupling=whole.matrix[own_rows][:, : len(first_stage.cost)],
                shift=effects["shift"][own_rows][:, own_events],
                loss=effects["loss"][own_rows][:, own_events],
                price=effects["price"][own_columns][:, own_events] / hours,
                dual_bound=dual_bound[own_rows] / hours,
                events=table.iloc[own_events],
            )
        )
    return CompactForm(first_stage, column_of["start"].values, PlannedColumns(model, data), periods)


def _period_of(families: dict[str, xr.DataArray], first_stage: int, count: int) -> Ints:
    """The period of each row or column of the dispatch, and 0 for those of the first stage, which come before."""
    period = np.zeros(count, np.int64)
    for positions in families.values():
        if (positions >= first_stage).any():
            at, when = _flat(positions, positions["period"])
            period[at[at >= 0]] = when[at >= 0]
    return period


def _number_events(
    data: xr.Dataset, model: Model, whole: Programme
) -> tuple[pd.DataFrame, dict[str, sparse.csr_array], Floats]:
    """A table of every event, the matrices of their effects, and the bound on each row's dual."""
    families = [event for event in events(data) if event.possible.any()]
    table = pd.concat([_NO_EVENTS, *map(_tabulate, families)], ignore_index=True)
    row_count, column_count = whole.matrix.shape
    sizes = {"shift": row_count, "loss": row_count, "price": column_count}
    matrices = {kind: sparse.csr_array((size, len(table))) for kind, size in sizes.items()}
    dual_bound = np.zeros(row_count)

    before = 0
    for event in families:
        counted = event.possible.values.cumsum().reshape(event.possible.shape)
        number = event.possible.copy(data=before + counted - 1).where(event.possible, -1)
        number = by_branch(number, data) if "line" in number.dims else number
        before += int(event.possible.sum())
        for effect in event.effects:
            if effect.kind == "price":
                targets, amount = columns(model, effect.family), effect.amount * data["hours"]
            elif effect.family in model.constraints:
                targets, amount = rows(model, effect.family), xr.DataArray(effect.amount)
            else:
                continue
            at, which, amounts, bounds = _flat(targets, number, amount, effect.dual_bound * data["hours"])
            hit = (at >= 0) & (which >= 0)
            matrices[effect.kind] += sparse.csr_array(
                (amounts[hit], (at[hit], which[hit])), matrices[effect.kind].shape
            )
            if effect.kind != "price":
                dual_bound[at[hit]] = bounds[hit]
    return table, matrices, dual_bound


def _tabulate(event: Event) -> pd.DataFrame:
    """`place` is the position in the period's part of the realisation's array."""
    period, place = np.nonzero(event.possible.values.reshape(event.possible.sizes["period"], -1))
    described = {"name": event.name, "value": event.value, "is_outage": event.is_outage, "rivals": event.rivals or ""}
    return pd.DataFrame({"period": period + 1, "place": place, **described})


def _flat(*arrays: xr.DataArray) -> list[np.ndarray]:
    return [array.values.ravel() for array in xr.broadcast(*arrays)]


_NO_EVENTS = _tabulate(Event("", xr.DataArray([False], dims="period"), []))
