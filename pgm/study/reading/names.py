"""Finding the network's components by the names that users give them."""

import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real

import xarray as xr

from pgm.formulas import unescaped
from pgm.study.faults import show, suggestion

ASSET_KINDS = ("unit", "line", "link")


def read_name(cell: object) -> str:
    """A name is text, even where a spreadsheet or a DataFrame holds it as a number."""
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return str(int(float(cell))) if not isinstance(cell, Integral) and float(cell).is_integer() else str(cell)
    raise ValueError(f"{show(cell)} is not a name")


def _as_seen(name: str) -> str:
    """The name without the differences that nobody can see."""
    return " ".join(unicodedata.normalize("NFC", name).split())


class Names:
    """The names of one kind of thing, such as "a bus of the network"."""

    def __init__(self, what: str, labels: Iterable[object]) -> None:
        self.what = what
        self.labels = [str(label) for label in labels]
        self.position = {label: position for position, label in enumerate(self.labels)}
        self._lookalikes: dict[str, set[str]] = {}
        for label in self.labels:
            self._lookalikes.setdefault(_as_seen(label), set()).add(label)

    def get(self, name: str) -> str | None:
        if name in self.position:
            return name
        # pandas writes the name 3 as 3.0 in a column that has gaps.
        spellings = (name, unescaped(name), re.sub(r"^(\d+)[.,]0$", r"\1", name))
        matches = next(filter(None, (self._lookalikes.get(_as_seen(spelling)) for spelling in spellings)), set[str]())
        return next(iter(matches)) if len(matches) == 1 else None

    def find(self, cell: object) -> str:
        name = read_name(cell)
        label = self.get(name)
        if label is None:
            raise ValueError(f"{show(name)} is not {self.what}{suggestion(name, self.labels)}")
        return label


def network_names(grid: xr.Dataset, kind: str) -> Names:
    return Names(f"a {kind} of the network", grid[kind].values)


def asset_names(grid: xr.Dataset) -> Names:
    """Whatever can be maintained."""
    names = dict.fromkeys(name for kind in ASSET_KINDS for name in grid[kind].values)
    return Names("a unit, line or link of the network", names)
