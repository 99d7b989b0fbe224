"""What the outages cost in themselves, apart from their effect on the dispatch."""

import xarray as xr


def start_costs(data: xr.Dataset) -> xr.DataArray:
    """(job, period): the cost of an outage that starts there, the first term of (1).

    The model, both bounds, the heuristics and `evaluate` all take it from here.
    """
    return data["job_cost"].astype(float).expand_dims(period=data.get_index("period"), axis=1)
