"""The segments of a unit's cost curve."""

import xarray as xr


def segment_range(data: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The MW of each segment below zero and above it. Cost is counted outwards from zero output."""
    low, high = data["segment_from"], data["segment_to"]
    return low.clip(max=0) - high.clip(max=0), high.clip(min=0) - low.clip(min=0)
