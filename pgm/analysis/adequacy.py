"""Loss of load expectation and expected energy not served, by convolving the units' forced outages."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from pgm.analysis.checker import firm_availability
from pgm.analysis.checking.rules import firm_megawatts
from pgm.arrays import Floats
from pgm.errors import InputError
from pgm.study.data import firm_storage
from pgm.words import listed

# The tables count power in shares of the peak load, so that no figure depends on its unit.
SAME = 1e-12  # sums of capacities that differ by less are one state
TIE = 1e-9  # a shortfall this small is rounding: capacity equal to the load serves it
NEGLIGIBLE = 1e-30  # a state this unlikely changes no figure
# n units of unrelated sizes have 2**n states. Beyond these counts, near states are merged and the note says so.
MOST_STATES = 2**20
MOST_STATES_OF_ONE_BLOCK = 2**14


@dataclass(frozen=True)
class OutageTable:
    """The distribution of capacity on forced outage."""

    most_states: int
    out: Floats = field(default_factory=lambda: np.zeros(1))
    probability: Floats = field(default_factory=lambda: np.ones(1))
    blur: float = 0.0
    """The most that merging has moved any state. 0: the table is exact."""

    def with_units(self, capacities: Floats, rates: Floats) -> "OutageTable":
        table = self
        for capacity, rate in zip(capacities, rates, strict=True):
            if capacity:
                table = table._with_unit(capacity, rate)
        return table

    def _with_unit(self, capacity: float, rate: float) -> "OutageTable":
        out = np.concatenate([self.out, self.out + capacity])
        probability = np.concatenate([self.probability * (1 - rate), self.probability * rate])
        order = np.argsort(out, kind="stable")
        order = order[probability[order] > NEGLIGIBLE]
        out, probability = out[order], probability[order]
        firsts = np.flatnonzero(np.diff(out, prepend=-np.inf) > SAME)
        if len(firsts) <= self.most_states and not self.blur:
            return OutageTable(self.most_states, out[firsts], np.add.reduceat(probability, firsts))
        # Once exactness is lost, a smaller table does as well. Each bin keeps its mean.
        width = (out[-1] - out[0]) / (self.most_states // 16)
        firsts = np.flatnonzero(np.diff(out // width, prepend=-np.inf))
        merged = np.add.reduceat(probability, firsts)
        return OutageTable(
            self.most_states, np.add.reduceat(probability * out, firsts) / merged, merged, self.blur + width
        )

    @cached_property
    def _tails(self) -> Floats:
        """The probability, and the probability times the capacity out, of each state and all above it."""
        terms = np.pad(np.stack([self.probability, self.probability * self.out]), ((0, 0), (0, 1)))
        return np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]

    def shortfall(self, spare: Floats) -> Floats:
        """For each spare capacity: the chance that outages exceed it, and the expected power by which they do."""
        chance, moment = self._tails[:, np.searchsorted(self.out, spare + TIE, side="right")]
        return np.stack([chance, moment - spare * chance])


def outage_rates(data: xr.Dataset) -> Floats:
    """Of the units and then the storage, with NaN where none is given."""
    of_storage = data.get("storage_outage_rate", np.full(data.sizes["storage"], np.nan))
    return np.concatenate([data["forced_outage_rate"].values, np.asarray(of_storage)])


def adequacy(data: xr.Dataset, schedule: pd.DataFrame | None) -> xr.Dataset:
    """`lole_hours` and `eens_mwh` by period, with their totals and what was assumed in the attributes."""
    rates = outage_rates(data)
    if np.isnan(rates).all():
        raise InputError("forced_outage_rates: adequacy needs this table (unit,rate), and the study has none")
    capacity = firm_megawatts(data)
    if schedule is not None:
        capacity = capacity * firm_availability(data, schedule)[:, None, :]
    load = (data["demand"].values + data["fixed_demand"].values).sum(axis=2)
    peak = float(np.abs(load).max()) or 1.0
    # A unit that can serve everything alone does no more by being larger, and its size would swamp the sums.
    capacity = np.minimum(capacity, peak - capacity.clip(max=0).sum(axis=2).min()) / peak
    spare = capacity.sum(axis=2) + (data["microgrid_mw"].values.sum(axis=(2, 3)) - load) / peak
    can_fail = rates > 0
    periods = list(_shortfalls(OutageTable(MOST_STATES), capacity[:, :, can_fail], rates[can_fail], spare))
    lole, eens = np.einsum("tkb,tb->kt", np.stack([shortfall for shortfall, _ in periods]), data["hours"].values)
    eens = eens * peak
    return xr.Dataset(
        {"lole_hours": ("period", lole), "eens_mwh": ("period", eens)},
        {"period": data["period"].values},
        {
            "lole_hours": float(lole.sum()),
            "eens_mwh": float(eens.sum()),
            "note": " ".join(_assumptions(data, peak * max(blur for _, blur in periods))),
        },
    )


def _shortfalls(table: OutageTable, capacity: Floats, rates: Floats, spare: Floats) -> Iterator[tuple[Floats, float]]:
    """Each period's shortfall by block, and its blur. `table` holds the units that are not in `capacity`.

    Halving the horizon convolves a unit once for each stretch in which it is steady, not once a period.
    """
    steady = (capacity == capacity[0, 0]).all(axis=(0, 1))
    table = table.with_units(capacity[0, 0, steady], rates[steady])
    capacity, rates = capacity[:, :, ~steady], rates[~steady]
    if len(capacity) > 1:
        for half in (slice(len(capacity) // 2), slice(len(capacity) // 2, None)):
            yield from _shortfalls(table, capacity[half], rates, spare[half])
    elif not rates.size:
        yield table.shortfall(spare[0]), table.blur
    else:
        varying = [OutageTable(MOST_STATES_OF_ONE_BLOCK).with_units(block, rates) for block in capacity[0]]
        blocks = [
            table.shortfall(left - own.out) @ own.probability for left, own in zip(spare[0], varying, strict=True)
        ]
        yield np.stack(blocks, axis=1), table.blur + max(own.blur for own in varying)


def _assumptions(data: xr.Dataset, blur: float) -> Iterator[str]:
    yield "Adequacy ignores the network: all units and all nominal demand are taken to be at one bus."
    storage, counts = data["storage"].values, firm_storage(data).values.any(axis=(0, 1))
    matters = np.isnan(outage_rates(data)) & np.append(np.ones(data.sizes["unit"], bool), counts)
    unrated = np.append(data["unit"].values, storage)[matters].tolist()
    if unrated:
        names = ", ".join(unrated[:5]) + (", ..." if len(unrated) > 5 else "")
        yield f"Units with no forced outage rate never fail ({len(unrated)}: {names})."
    if data["microgrid_mw"].values.any():
        yield "Microgrids count as capacity that never fails."
    if counts.any():
        yield f"Storage that counts is taken never to run empty: {listed(storage[counts].tolist())}."
    if not counts.all():
        yield f"Storage is left out{' otherwise' if counts.any() else ''}."
    if blur:
        yield (
            "The units' sizes make too many outage states to list, so near ones were merged at their mean; "
            f"none moved by more than {blur:.2g} MW."
        )
