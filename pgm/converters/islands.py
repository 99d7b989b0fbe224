"""The parts into which a network falls."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def islands(buses: Iterable[str], starts: Iterable[str], ends: Iterable[str]) -> pd.Series:
    """For each bus, a number that it shares with all the buses that it is connected to."""
    index = pd.Index(list(buses))
    rows, columns = index.get_indexer(list(starts)), index.get_indexer(list(ends))
    graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(index), len(index)))
    return pd.Series(connected_components(graph, directed=False)[1], index)
