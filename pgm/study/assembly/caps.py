"""Caps: the network's own, fitted to the horizon."""

import numpy as np
import xarray as xr

from pgm.arrays import as_labels
from pgm.study.assembly.context import Context
from pgm.study.faults import listing


def network_caps(context: Context) -> xr.Dataset:
    """A cap is for all the network's snapshots, so a horizon of another length gets its share by hours."""
    grid, hours = context.grid, float(context.timeline.hours.sum())
    share = hours / grid["cap_hours"].values
    share[np.abs(share - 1) < 1e-9] = 1.0
    if (scaled := share != 1).any():
        context.note(
            f"The network's caps ({listing(grid['cap'].values[scaled], 3)}) are for {grid['cap_hours'].values[0]:,g} "
            f"hours of snapshots, and the horizon has {hours:,g}, so they are multiplied by {share[0]:.4g}. "
            "For other caps, give the network just the horizon's snapshots."
        )
    count = grid.sizes["cap"]
    return xr.Dataset(
        {
            **{name: ("term", grid[name].values) for name in ("term_measure", "term_kind", "term_asset")},
            "term_factor": (("period", "block", "term"), context.by_block("term_factor", grid["term_factor"])),
            "cap_measure": ("cap", grid["cap_measure"].values),
            "cap_first": ("cap", np.full(count, 1)),
            "cap_last": ("cap", np.full(count, context.periods)),
            **{name: ("cap", grid[name].values * share) for name in ("cap_min", "cap_max")},
        },
        coords={dim: as_labels(grid[dim].values) for dim in ("measure", "term", "cap")},
    )
