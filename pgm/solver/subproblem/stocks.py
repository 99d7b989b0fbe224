"""Which storages and caps link the periods, and the range of what each can carry across a boundary."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pgm.arrays import Floats, Ints
from pgm.solver.subproblem.block import Entry, Inputs
from pgm.study.energy import shortfall_prices


class Side(NamedTuple):
    """The caps on one measure from above, or from below. Both are stated as limits from above on `factor` times it."""

    measure: int
    factor: float
    """It is negative for the caps from below, and its size makes the measure's largest term 1."""


class Limit(NamedTuple):
    """One cap on one side: its shares in `periods`, plus `weights` times the fall in each level, are at most `most`."""

    cap: int
    side: int
    periods: slice
    most: float
    weights: Floats


class StockTable:
    """The stocks are the storages that can do anything, and then the sides that can bind."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._hours = inputs, inputs.static("hours")
        self.last_block: Ints = (self._hours > 0).sum(axis=1) - 1
        active = [inputs.static(name).any(axis=(0, 1)) for name in _ACTIVITY]
        self.storage: Ints = np.flatnonzero(np.any([*active, inputs.static("level_initial") != 0], axis=0))
        """The position of each of those storages in the study."""
        self._terms = inputs.positions("term_measure", "measure"), inputs.data["term_kind"].values
        self.sides: list[Side] = []
        self.limits: list[Limit] = []
        for cap, measure in enumerate(inputs.positions("cap_measure", "measure").tolist()):
            largest = np.abs(inputs.static("term_factor")[..., self._terms[0] == measure]).max(initial=0.0) or 1.0
            for name, sign in (("cap_max", 1), ("cap_min", -1)):
                self._add_limit(cap, Side(measure, sign / largest), inputs.static(name)[cap])

    @cached_property
    def boundaries(self) -> Floats:
        """(2, boundary, storage): the lowest and highest level, from before the first period to after the last."""
        inputs, periods = self._inputs, np.arange(len(self._hours))
        ends = np.array([inputs.static(name)[periods, self.last_block] for name in ("level_min", "level_max")])
        first = np.where(inputs.data["level_cyclic"].values, ends[:, -1], inputs.static("level_initial"))
        return np.concatenate([first[:, None], ends], axis=1)[..., self.storage]

    @cached_property
    def uses(self) -> Floats:
        """(2, period, side): the least and the most that a period can use, whatever is out."""
        uses = np.zeros((2, len(self._hours), len(self.sides)))
        for position, side in enumerate(self.sides):
            uses[..., position] = self._uses(side)
        return uses

    @cached_property
    def shares(self) -> Floats:
        """(2, period, side): the range of a period's share. It is low enough for the shares to keep any cap."""
        least, most = self.uses[1].copy(), self.uses[1]
        for limit in self.limits:
            lowest = self.uses[0][limit.periods, limit.side]
            excess = max(lowest.sum() + self._most_released(limit) - limit.most, 0.0)
            least[limit.periods, limit.side] = np.minimum(least[limit.periods, limit.side], lowest - excess)
        return np.array([least, most])

    @property
    def retention(self) -> Floats:
        """By stock: the share of its level that is kept over an hour."""
        return np.append(1 - self._inputs.static("standing_loss")[self.storage], np.ones(len(self.sides)))

    @property
    def shortfall_price(self) -> Floats:
        prices = shortfall_prices(self._inputs.data)
        by_side = [prices.measure.values[side.measure] / abs(side.factor) for side in self.sides]
        return np.append(prices.storage.values[self.storage], by_side)

    def counted(self, kind: str, owners: Ints) -> Entry:
        """What the columns of these units or links draw from the shares."""
        (measures, kinds), assets = self._terms, self._inputs.positions("term_asset", kind)
        of_side = np.array([side.measure for side in self.sides], np.int64)
        side, term = np.nonzero((of_side[:, None] == measures) & (kinds == kind))
        entry, column = np.nonzero(assets[term][:, None] == owners)
        sign = np.array([side.factor for side in self.sides])[side[entry]]
        return Entry(
            len(self.storage) + side[entry], self._inputs.static("term_factor")[..., term[entry]] * sign, column
        )

    def _add_limit(self, cap: int, side: Side, value: float) -> None:
        if not np.isfinite(value):
            return
        inputs, weights = self._inputs, np.zeros(self._inputs.data.sizes["storage"])
        own = (self._terms[0] == side.measure) & (self._terms[1] == "storage")
        np.add.at(weights, inputs.positions("term_asset", "storage")[own], inputs.static("term_factor")[0, 0, own])
        periods = slice(int(inputs.static("cap_first")[cap]) - 1, int(inputs.static("cap_last")[cap]))
        position = self.sides.index(side) if side in self.sides else len(self.sides)
        limit = Limit(cap, position, periods, value * side.factor, weights[self.storage] * side.factor)
        if self._uses(side)[1, periods].sum() + self._most_released(limit) > limit.most:
            self.sides[position:] = self.sides[position:] or [side]
            self.limits.append(limit)

    def _uses(self, side: Side) -> Floats:
        """(2, period). It rests on the cost curves and not on the availability, so it holds in any scenario."""
        inputs, uses = self._inputs, np.zeros((2, *self._hours.shape))
        ranges = {
            "unit": (inputs.static("segment_from").min(axis=1), inputs.static("segment_to").max(axis=1)),
            "link": (inputs.static("link_min"), inputs.static("link_max")),
        }
        for kind, (low, high) in ranges.items():
            own = (self._terms[0] == side.measure) & (self._terms[1] == kind)
            assets, factor = inputs.positions("term_asset", kind)[own], inputs.static("term_factor")[..., own]
            ends = side.factor * np.array([factor * low[..., assets], factor * high[..., assets], 0 * factor])
            uses += [ends.min(axis=0).sum(axis=-1), ends.max(axis=0).sum(axis=-1)]
        return np.asarray((uses * self._hours).sum(axis=-1))

    def _most_released(self, limit: Limit) -> float:
        """The most that the storages can add to the measure over the cap's periods."""
        before, after = (limit.weights * self.boundaries[:, at] for at in (limit.periods.start, limit.periods.stop))
        return float((before.max(axis=0) - after.min(axis=0)).sum())


_ACTIVITY = "discharge_max", "charge_max", "inflow", "level_min", "level_max"
