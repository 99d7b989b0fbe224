"""Datasets to and from netCDF, with their labels as they were."""

from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr


def netcdf_bytes(dataset: xr.Dataset, **groups: xr.Dataset) -> bytes:
    """A compressed netCDF-4 file. It is made in memory, because HDF5 does not survive a full disk."""
    file = netCDF4.Dataset("memory.nc", "w", memory=1)
    for group, content in [(None, dataset), *groups.items()]:
        # Without a string type of its own, an empty list of names would be stored as numbers.
        content = _with_text_as(content, str).drop_encoding()
        packed = {name: {"zlib": True, "complevel": 1} for name, array in content.items() if _worth_packing(array)}
        store = xr.backends.NetCDF4DataStore(file, group=group, mode="w")  # type: ignore[no-untyped-call]
        content.dump_to_store(store, encoding=packed)
    return bytes(file.close())


def read_netcdf(path: Path, group: str | None = None) -> xr.Dataset:
    dataset = xr.load_dataset(path, group=group, engine="netcdf4", decode_timedelta=False)
    return _with_text_as(dataset, object).drop_encoding()


def _worth_packing(array: xr.DataArray) -> bool:
    return array.dtype.kind in "bif" and array.size > 1000


def _with_text_as(dataset: xr.Dataset, dtype: type) -> xr.Dataset:
    """netCDF has no missing text, so that becomes empty."""
    text = {
        name: xr.Variable(variable.dims, np.where(variable.isnull(), "", variable).astype(dtype), variable.attrs)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "OUT"
    }
    return dataset.assign(text)
