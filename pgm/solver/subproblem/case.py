"""One period with its planned and forced outages fixed, and only the deviations left open."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.errors import InputError
from pgm.solver.arrays import add_at
from pgm.solver.realisation import Events
from pgm.solver.subproblem.dispatch import Conditions, Dispatch, DispatchLp
from pgm.solver.subproblem.dispatcher import Dispatcher, Lp
from pgm.solver.subproblem.system import Contingency
from pgm.solver.subproblem.topology import Topology


class _Prepared(NamedTuple):
    """What the cases of one period, scenario and contingency share."""

    running: Floats
    """By column: 0 if it has failed, and otherwise 1."""
    no_load_cost: float
    no_load_saved: Floats
    """By job."""
    limits: tuple[Floats, Floats]


class Case:
    """`state` is that of `Stocks`. Its outages may be fractional, which mixes a unit's bounds. Lines are rounded.

    Given `level_prices`, the levels are free, and a MWh more than the state's own earns its price. That Lagrangian
    relaxation is never dearer than the case itself, and is linear in the state's levels.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        period: int,
        state: Floats,
        contingency: int = 0,
        scenario: int = 0,
        level_prices: Floats | None = None,
    ) -> None:
        self.dispatcher, self.system = dispatcher, dispatcher.system
        system, jobs, failed = self.system, self.system.jobs, self.system.contingencies[contingency]
        self.contingency = contingency
        self.period = own = system.periods[scenario][period]
        out, self._levels, self.level_prices = state[: len(jobs.derate)], state[len(jobs.derate) :], level_prices
        self.out = np.where(system.line_jobs, out > 0.5, out)
        self.state = np.append(self.out, self._levels) if len(self._levels) else self.out
        prices = None if level_prices is None else level_prices.tobytes()
        self._key = period, scenario, contingency, self.state.tobytes(), prices

        self._running, no_load, self.no_load_saved, self._limits = dispatcher.prepared(
            self._key[:3], lambda: self._without_outages(failed)
        )

        rating, open_lines = own.rating, set(failed.lines)
        for job in (system.line_jobs & (self.out == 1)).nonzero()[0]:
            if jobs.derate[job] == 1:
                open_lines.add(int(jobs.line[job]))
            else:
                rating = np.where(system.branches.line == jobs.line[job], rating * (1 - jobs.derate[job]), rating)
        self._open_lines = tuple(sorted(open_lines))
        lower, upper = self._mixed(*self._limits)
        fixed_cost = float(no_load - self.no_load_saved @ self.out)
        price = own.price
        if level_prices is not None:
            price, fixed_cost = price.copy(), fixed_cost + float(level_prices @ self._levels)
            price[self.boundary] -= level_prices / own.hours[self.boundary[0]]
        self.nominal = Conditions(own.hours, lower, upper, price, own.load, rating, fixed_cost)
        self._latest: tuple[Events, Conditions] = (), self.nominal

    @cached_property
    def boundary(self) -> tuple[Ints, Ints]:
        """The block and the column of each level of the state."""
        stocks = self.system.stocks
        return np.repeat([0, len(self.period.hours) - 1], len(stocks)), np.append(stocks.opening, stocks.level)

    def lp(self, role: str, kind: type[Lp]) -> Lp:
        return self.dispatcher.lp(
            self._open_lines, self.period.matrices, (role, self.level_prices is None), self._key[0], kind
        )

    @property
    def topology(self) -> Topology:
        return self.lp("exact", DispatchLp).topology

    @property
    def is_open(self) -> Flags:
        """By job: it is on a line that is open, for this or any other reason."""
        return np.asarray((self.system.jobs.line[:, None] == self._open_lines).any(axis=1))

    def solve(self, events: Events = ()) -> Dispatch:
        """The cheapest dispatch once these events have happened."""
        return self.dispatcher.recall((self._key, frozenset(events)), lambda: self._solve(events))

    def conditions(self, events: Events) -> Conditions:
        if not events:
            return self.nominal
        if events != self._latest[0]:
            self._latest = events, self._after(events)
        return self._latest[1]

    @cached_property
    def reduced(self) -> Floats:
        """The lower and upper bounds with every loss of capacity applied."""
        return self._mixed(*self._reduced_limits)

    def changes(self, events: Events) -> Floats:
        """(2, block, entry): what each job adds to the lower and upper bounds of each column that it derates."""
        deviations = self.system.deviations
        if not events or deviations.count == deviations.demands:
            return self._limits[1]
        lost = deviations.signs(events)[deviations.loss[self.system.jobs.entry_column]]
        return np.where(lost, self._reduced_limits[1], self._limits[1]) if lost.any() else self._limits[1]

    def _after(self, events: Events) -> Conditions:
        deviations, given = self.system.deviations, self.nominal
        signs, load = deviations.signs(events), given.load.copy()
        moved = signs[: deviations.demands].nonzero()[0]
        load[:, deviations.bus[moved]] += self.period.load_swing.take(moved, axis=1) * signs[moved]
        if len(moved) == len(events):
            return given._replace(load=load)
        lower, upper = np.where(signs[deviations.loss], self.reduced, [given.lower, given.upper])
        price = given.price + self.period.price_rise * signs[deviations.rise]
        return given._replace(load=load, lower=lower, upper=upper, price=price)

    def _without_outages(self, failed: Contingency) -> "_Prepared":
        system, jobs, own = self.system, self.system.jobs, self.period
        running = np.ones(len(system.no_load_cost) + 1)
        running[list(failed.units)] = 0.0
        by_column = running[system.columns.unit]
        no_load = np.append(system.no_load_cost, 0.0) * running * own.hours.sum()
        limits = self._limits_of(own.low, own.high, by_column)
        return _Prepared(by_column, float(no_load.sum()), no_load[jobs.unit] * (jobs.derate == 1), limits)

    def _solve(self, events: Events) -> Dispatch:
        dispatch = self.lp("exact", DispatchLp).solve(self.conditions(events))
        if dispatch is None:
            raise InputError(
                "network: no dispatch exists even with all load shed, as phase shifts overload a loop of branches"
            )
        self.dispatcher.note(self._key[0], dispatch)
        return dispatch

    @cached_property
    def _reduced_limits(self) -> tuple[Floats, Floats]:
        high = self.period.high * np.where(self.period.high > 0, 1 - self.period.lost_share, 1.0)
        return self._limits_of(np.minimum(self.period.low, high), high, self._running)

    def _limits_of(self, low: Floats, high: Floats, running: Floats) -> tuple[Floats, Floats]:
        """The bounds of the columns with no job out, and the change that each job makes to each of its own."""
        columns, jobs = self.system.columns, self.system.jobs
        output, own = np.array([low, high]) * running, jobs.entry_column
        whole = np.minimum(np.maximum(output, columns.start), columns.end)
        derated = output[..., own] * (1 - jobs.derate[jobs.entry_job])
        change = np.minimum(np.maximum(derated, columns.start[own]), columns.end[own]) - whole[..., own]
        return whole - np.minimum(np.maximum(0.0, columns.start), columns.end), change

    def _mixed(self, bounds: Floats, change: Floats) -> Floats:
        jobs, mixed = self.system.jobs, bounds.copy()
        if len(entries := (shares := self.out[jobs.entry_job]).nonzero()[0]):
            add_at(mixed, jobs.entry_column[entries], change[..., entries] * shares[entries])
        mixed[0] = np.minimum(mixed[0], mixed[1])  # rounding must not cross them
        if len(self._levels) and self.level_prices is None:
            mixed[:, *self.boundary] = self._levels
        return mixed
