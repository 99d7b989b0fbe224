"""What an AC power flow by either tool hands back."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

# For buses that have no limits of their own.
LOWEST_VOLTAGE, HIGHEST_VOLTAGE = 0.9, 1.1


class AcState(NamedTuple):
    buses: pd.DataFrame
    """By label: `voltage` in per unit (NaN where no unit supplies the bus), `low`, `high` and `demand` in MW."""
    branches: pd.DataFrame
    """By label: `loading` and `limit`, in per cent."""


class PowerFlow(Protocol):
    def run(self, step: int, lost_line: str | None) -> AcState | None:
        """The state at one step of the conditions with one more line out, or None if the flow does not converge."""


def islands(buses: Iterable[str], starts: Iterable[str], ends: Iterable[str]) -> pd.Series:
    """For each bus, a number that it shares with all the buses that it is connected to."""
    index = pd.Index(list(buses))
    rows, columns = index.get_indexer(list(starts)), index.get_indexer(list(ends))
    graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(index), len(index)))
    return pd.Series(connected_components(graph, directed=False)[1], index)
