"""What the components of a dispatch have in common."""

from typing import NamedTuple

import xarray as xr
from linopy import LinearExpression, Model, Variable

from pgm.model.terms import mapped, weighted_sum
from pgm.model.topology import at_bus


class Part(NamedTuple):
    injections: list[LinearExpression]
    """MW into each bus, in each block."""
    costs: list[LinearExpression]
    """Over the whole horizon."""


def add_by_block(
    model: Model,
    data: xr.Dataset,
    name: str,
    dims: list[str],
    lower: xr.DataArray | float,
    upper: xr.DataArray | float,
) -> Variable:
    """A variable for each of `dims` in every block, and in every scenario if the hours are given by scenario."""
    coords = [data.get_index(dim) for dim in (*data["hours"].dims, *dims)]
    return model.add_variables(lower, upper, coords=coords, name=name)


def injected(variable: Variable, data: xr.Dataset, bus_of: str, factor: float = 1) -> LinearExpression:
    """By bus: the sum of `factor` times the variable over the components there, such as the units by `unit_bus`."""
    return mapped(variable, at_bus(data, bus_of).T * factor, str(data[bus_of].dims[0]), data.get_index("bus"))


def cost_of(variable: Variable, price: xr.DataArray | float, data: xr.Dataset) -> LinearExpression:
    """Of a power in MW at a price per MWh, summed over all but the scenarios."""
    weights = (data["hours"] * price).broadcast_like(variable.labels)
    return weighted_sum(variable, weights, *(str(dim) for dim in variable.dims if dim != "scenario"))
