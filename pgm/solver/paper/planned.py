"""The levels and shares among the columns of the first stage."""

import numpy as np
import xarray as xr
from linopy import Model

from pgm.arrays import Floats
from pgm.model.arrays import columns, present
from pgm.model.levels import SIDE, boundaries, has_share


class PlannedColumns:
    def __init__(self, model: Model, data: xr.Dataset) -> None:
        absent = {
            "planned_level": xr.DataArray(-1, [boundaries(data), data.get_index("storage")]),
            "share": xr.full_like(has_share(data), -1, int),
        }
        self.level, self.share = (columns(model, name) if name in model.variables else absent[name] for name in absent)
        self.positions = np.concatenate([present(self.level), present(self.share)])
        self.exist = bool(len(self.positions))

    def labelled(self, values: Floats) -> xr.Dataset | None:
        """As an outcome holds them. A share that no cap limits is infinite."""
        if not self.exist:
            return None
        share = self.share.copy(data=values[self.share.values]).where(self.share >= 0, SIDE * np.inf)
        shares = {f"{side}_share": share.sel(side=side, drop=True) for side in SIDE["side"].values}
        return xr.Dataset({"level": self.level.copy(data=values[self.level.values]), **shares})
