"""The rows that come and go in the master, and how long each has been slack."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pgm.arrays import Floats, Ints
from pgm.solver.cut import Cut
from pgm.solver.lp import Entries, LinearProgramme
from pgm.solver.options import MasterOptions

NO_OWNER = -1


class Row(NamedTuple):
    lower: float
    columns: Ints
    values: Floats
    owner: int
    lasting: bool
    cut: Cut | None


class Rows:
    """A row's *owner* is the column of the subproblem that it bounds, or the first column of its pattern."""

    def __init__(self, lp: LinearProgramme) -> None:
        self._lp = lp
        self._pending: list[Row] = []
        self._owner, self._lasting, self._idle = np.full(lp.rows, NO_OWNER), np.ones(lp.rows, bool), np.zeros(lp.rows)
        self._added: list[Row | None] = [None] * lp.rows
        """By row of the LP. Those that it began with have none."""
        self.duals: Floats = np.zeros(lp.rows)
        """Of the latest solve."""

    def add(
        self,
        lower: float,
        columns: ArrayLike,
        values: ArrayLike,
        owner: int = NO_OWNER,
        lasting: bool = True,
        cut: Cut | None = None,
    ) -> None:
        """A row that is at least `lower`. It reaches the LP at the next `flush`."""
        self._pending.append(Row(lower, np.asarray(columns, np.int64), np.asarray(values, float), owner, lasting, cut))

    def flush(self) -> None:
        if not self._pending:
            return
        lower, columns, values, owners, lasting, _ = zip(*self._pending, strict=True)
        ends = np.cumsum([0, *map(len, columns)])
        self._lp.add_rows(lower, Entries(ends[-1], ends[:-1], np.concatenate(columns), np.concatenate(values)), np.inf)
        self._owner, self._lasting = np.append(self._owner, owners), np.append(self._lasting, lasting)
        self._added += self._pending
        self._idle, self._pending = np.append(self._idle, np.zeros(len(lower))), []

    def binding_cuts(self, owner: int) -> list[tuple[float, Cut]]:
        """Each with its dual."""
        rows = np.flatnonzero((self._owner == owner) & (self.duals > 0)).tolist()
        return [(self.duals[row], own.cut) for row in rows if (own := self._added[row]) and own.cut]

    def recent(self, solves: int) -> list[Row]:
        """The cuts that may be dropped, and that bore weight in one of so many latest solves."""
        chosen = compress(self._added, ~self._lasting & (self._idle < solves))
        return [row for row in chosen if row and row.cut]

    def restore(self, rows: Iterable[Row]) -> None:
        """Add those that have been dropped since `recent` gave them."""
        held = {id(own) for own in (*self._added, *self._pending)}
        self._pending += [row for row in rows if id(row) not in held]

    def binding_owners(self) -> set[int]:
        return set(self._owner[self.duals != 0].tolist())

    def drop_idle(self, owners: Sequence[int], options: MasterOptions) -> None:
        """After a solve: delete the rows of these owners, and those that have long been slack."""
        self._idle = np.where(self.duals != 0, 0, self._idle + 1)
        stale = ((self._idle > options.patience) & ~self._lasting) | np.isin(self._owner, owners)
        if owners or stale.mean() > options.stale_share:
            self._lp.delete_rows(np.flatnonzero(stale))
            self._added = list(compress(self._added, ~stale))
            self._owner, self._lasting, self._idle, self.duals = (
                values[~stale] for values in (self._owner, self._lasting, self._idle, self.duals)
            )
