"""How far the flows of a rule of dispatch can pass their ratings once some branches are lost."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pgm.arrays import Flags, Floats, Ints
from pgm.solver import tolerances
from pgm.solver.subproblem.topology import Topology

# Lines whose bypass has a smaller determinant may split the grid, and are not taken to be survived.
LEAST_BYPASS = 1e-6


class Overloads(NamedTuple):
    meshed: Flags
    """By set of lost branches: it leaves the islands whole. Only those have an `excess`."""
    branches: Ints
    """No others are overloaded."""
    excess: Floats
    """(set, block, branch)"""


def overloads(topology: Topology, flows: Floats, margin: Floats, rating: Floats, lost: Ints) -> Overloads:
    """For any mix of these (dispatch, block, branch) flows, give or take `margin`. Each row of `lost` is a set.

    Those rows are padded with -1.
    """
    given, position = np.unique(lost, return_inverse=True)
    transfers, position = topology.transfers(given.clip(min=0)) * (given >= 0)[:, None], position.reshape(lost.shape)
    bypass = np.eye(lost.shape[1]) - transfers[position[:, None, :], lost[:, :, None]] * (lost >= 0)[:, :, None]
    meshed = np.abs(np.linalg.det(bypass)) > LEAST_BYPASS
    lost, position = lost[meshed], position[meshed]
    inverse = np.linalg.inv(bypass[meshed]) * (lost >= 0)[:, None]
    # By set and lost branch: the transfer between its ends that cancels its flow, and the most that deviations add.
    sent = np.einsum("nij,dbnj->dbni", inverse, flows[..., lost])
    swing = np.einsum("nij,bnj->bni", np.abs(inverse), margin[:, lost])
    transfers[np.arange(len(given)), given] = 0.0  # What a lost branch would carry does not count.

    # Most branches would survive the largest transfers all at once.
    room, largest = rating - margin + tolerances.ROW, np.zeros((lost.shape[1], len(given)))
    np.maximum.at(largest, (np.arange(lost.shape[1]), position), (np.abs(sent).max(axis=0) + swing).max(axis=0))
    most = (largest[:, :, None] * np.abs(transfers)).max(axis=1).sum(axis=0)
    near = np.flatnonzero((np.abs(flows) + most > room).any(axis=(0, 1)))
    transfers, starts = transfers[:, near], np.arange(0, lost.size + 1, lost.shape[1])
    sets = sparse.csr_array((np.zeros(lost.size), position.ravel(), starts), (len(lost), len(given)))

    def added(amounts: Floats, transfers: Floats) -> Floats:
        sets.data = amounts.ravel()
        return np.asarray(sets @ transfers)

    excess = np.zeros((len(lost), len(margin), len(near)))
    for block, own in enumerate(excess.swapaxes(0, 1)):
        for flow, amounts in zip(flows[:, block, near], sent[:, block], strict=True):
            np.maximum(own, np.abs(flow + added(amounts, transfers)), out=own)
        if margin.any():
            own += added(swing[block], np.abs(transfers))
    excess -= room[:, near]
    excess *= (lost[:, :, None] != near).all(axis=1)[:, None]
    return Overloads(meshed, near, excess.clip(min=0.0, out=excess))
