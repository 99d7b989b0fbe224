"""A result handed back to the tool that the network came from."""

from typing import Any

import xarray as xr

from pgm.converters.conditions import Conditions
from pgm.converters.power_flow import PowerFlow
from pgm.converters.quiet import quiet
from pgm.converters.reading import grid_of
from pgm.converters.source import Opened, open_network
from pgm.errors import InputError


@quiet()
def apply_result(
    network: Any, data: xr.Dataset, dataset: xr.Dataset, *, period: int | None = None, worst_case: bool = False
) -> Any:
    """A copy of the network with the outages in it, over the whole horizon or in one period."""
    conditions = Conditions.of_every_block(data, dataset, worst_case)
    if period is not None:
        conditions = conditions.within(period)
    opened, grid = _open(network, conditions)
    if opened.tool == "pypsa":
        from pgm.converters.pypsa.apply import apply as apply_pypsa

        return apply_pypsa(opened.network, grid, conditions, period)
    if opened.tool == "pandapower":
        from pgm.converters.pandapower.apply import apply as apply_pandapower

        return apply_pandapower(opened.network, grid, conditions, period)
    raise InputError(
        f"{opened.where}: pgm does not write MATPOWER cases; the outages are in result.dataset['availability']"
    )


@quiet()
def power_flow(network: Any, conditions: Conditions) -> PowerFlow:
    """The AC power flow of the network's own tool, set up for each step of the conditions."""
    opened, grid = _open(network, conditions)
    if opened.tool == "pandapower":
        from pgm.converters.pandapower.ac import PandapowerFlow

        return PandapowerFlow(opened.network, grid, conditions)
    from pgm.converters.matpower.ac import ac_data as matpower_data
    from pgm.converters.pypsa.ac import PypsaFlow
    from pgm.converters.pypsa.ac_data import ac_data

    ac = ac_data(opened.network) if opened.tool == "pypsa" else matpower_data(opened.network, grid)
    return PypsaFlow(ac, grid, conditions)


def _open(network: Any, conditions: Conditions) -> tuple[Opened, xr.Dataset]:
    opened = open_network(network)
    grid = grid_of(opened)
    conditions.check_fits(grid, opened.where)
    return opened, grid
