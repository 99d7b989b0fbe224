"""The hours that each snapshot has in each period, and what stands in for hours that no snapshot covers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pgm.arrays import Floats


@dataclass(frozen=True)
class Pieces:
    """Snapshots in order of time. One that straddles the end of a period has a piece on either side."""

    snapshot: NDArray[np.int64]
    period: NDArray[np.int64]
    """From 0."""
    hours: Floats
    length: Floats
    """On the clock."""

    def totals(self, periods: int) -> Floats:
        return np.bincount(self.period, self.hours, periods).astype(float)

    def with_empty_days_filled(self, hours_per_period: float) -> Self:
        """An empty period within the series, such as a dropped 29 February, repeats that of the day before."""
        back = 24 / hours_per_period
        if back % 1 or not self.period.size:
            return self
        later = self.period + int(back)
        lent = np.flatnonzero(~np.isin(later, self.period) & (later < self.period[-1]))
        period = np.append(self.period, later[lent])
        order = np.argsort(period, kind="stable")
        taken = np.append(np.arange(len(later)), lent)[order]
        return type(self)(self.snapshot[taken], period[order], self.hours[taken], self.length[taken])

    def with_gaps_filled(self, clock: Floats) -> Self:
        """The snapshots of a period with a gap count for more, so that it weighs as much as the other periods.

        `clock` is the true length of each period. Later periods than it lists are left as they are.
        """
        totals = self.totals(len(clock))
        density = totals[: len(clock)] / clock
        has_gap = np.bincount(self.period, self.length)[: len(clock)] < clock * (1 - 1e-6)
        usual = density.max() if has_gap.all() else np.median(density[~has_gap])
        factor = np.ones(len(totals))
        factor[: len(clock)] = np.where(has_gap & (density < usual * (1 - 1e-6)), usual / density, 1)
        return replace(self, hours=self.hours * factor[self.period])
