"""Caps: the network's own, fitted to the horizon, and the rows of the table `energy`."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pgm.arrays import as_labels
from pgm.converters.names import unused_label
from pgm.study.assembly.context import Context
from pgm.study.assembly.windows import Window, WindowReader
from pgm.study.faults import listing
from pgm.study.reading.names import Names
from pgm.study.tables import columns
from pgm.words import period_list


class Cap(NamedTuple):
    measure: str
    first: int
    last: int
    min: float
    max: float


class _Per(Names):
    def get(self, name: str) -> str | None:
        return super().get(name.lower())


def caps(context: Context) -> xr.Dataset:
    grid, found = context.grid, _network_caps(context)
    taken, measures = set(grid["measure"].values), dict[str, str]()
    for label, cap in _table_caps(context):
        if cap.measure not in measures:
            measures[cap.measure] = unused_label(cap.measure, taken)
            taken.add(measures[cap.measure])
        found[unused_label(label, found)] = cap._replace(measure=measures[cap.measure])
    context.check_size(grid.sizes["term"] + len(measures), "energy")
    added = {
        "measure": list(measures.values()),
        "term": [f"{measure}: unit {unit}" for unit, measure in measures.items()],
        "term_measure": list(measures.values()),
        "term_kind": ["unit"] * len(measures),
        "term_asset": list(measures),
    }
    variables: dict[str, Any] = {
        name: (grid[name].dims, as_labels([*grid[name].values, *more])) for name, more in added.items()
    }
    own = context.by_block("term_factor", grid["term_factor"])
    variables["term_factor"] = ("period", "block", "term"), np.dstack([own, np.ones((*own.shape[:2], len(measures)))])
    for name, kind in Cap.__annotations__.items():
        values = [getattr(cap, name) for cap in found.values()]
        variables[f"cap_{name}"] = "cap", np.array(values, object if kind is str else kind)
    return xr.Dataset(variables, coords={"cap": as_labels(found)})


def _network_caps(context: Context) -> dict[str, Cap]:
    """A cap is for all the network's snapshots, so a horizon of another length gets its share by hours."""
    grid, hours = context.grid, float(context.timeline.hours.sum())
    if not grid.sizes["cap"]:
        return {}
    given = float(grid["cap_hours"][0])
    share = 1.0 if np.isclose(hours, given, rtol=1e-9, atol=0) else hours / given
    if share != 1:
        context.note(
            f"The network's caps ({listing(grid['cap'].values, 3)}) are for its {given:,g} hours of snapshots. The "
            f"horizon has {hours:,g}, so they are multiplied by {share:.4g}. To have them hold as they stand, make "
            "the snapshots' weights add up to the horizon."
        )
    parts = (grid[name].values for name in ("cap", "cap_measure", "cap_min", "cap_max"))
    return {
        label: Cap(measure, 1, context.periods, share * low, share * high)
        for label, measure, low, high in zip(*parts, strict=True)
    }


def _table_caps(context: Context) -> list[tuple[str, Cap]]:
    """Each with its label, and with its unit in place of a measure."""
    if context.settings.energy is None:
        return []
    calendar = context.timeline.calendar
    per = _Per("one of the words that `per` takes", dict.fromkeys(("period", calendar.period_word, "span")))
    table = context.table(context.settings.energy, "energy", columns.ENERGY, per=per)
    reader, found = WindowReader(table, calendar), []
    first_rows: dict[tuple[str, int, int, str], int] = {}
    for number, row in table:
        if row["min"] is None and row["max"] is None:
            table.fault(number, "max", "the row limits nothing; give `min`, `max` or both")
        elif row["min"] is not None and row["max"] is not None and row["min"] > row["max"]:
            table.fault(number, "min", f"{row['min']:g} MWh is above max, {row['max']:g} MWh")
        elif window := reader.read(number, row):
            for label, cap in _caps_of_row(context, row, window):
                for side in (side for side in ("min", "max") if row[side] is not None):
                    if (first := first_rows.setdefault((row["unit"], cap.first, cap.last, side), number)) != number:
                        table.fault(number, side, f"{label} already has a value, in row {first}")
                found.append((label, cap))
    table.check()
    context.origin.notes += reader.notes()
    return found


def _caps_of_row(context: Context, row: Mapping[str, Any], window: Window) -> Iterator[tuple[str, Cap]]:
    calendar, windows = context.timeline.calendar, [window]
    if row["per"] not in (None, "span"):
        windows = [Window(p, p, min(1.0, calendar.reach - p + 1)) for p in range(window.first, window.last + 1)]
        if windows[-1].share < 1:
            word = calendar.period_word
            context.note(f"energy: the last {word} is short, so a limit per {word} is cut in proportion there.")
    low, high = -np.inf if row["min"] is None else row["min"], np.inf if row["max"] is None else row["max"]
    for part in windows:
        whole = (part.first, part.last) == (1, context.periods)
        when = "" if whole else f" in {period_list(range(part.first, part.last + 1), calendar.period_word)}"
        yield row["unit"] + when, Cap(row["unit"], part.first, part.last, low * part.share, high * part.share)
