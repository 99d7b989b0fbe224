"""Each tool's network as one grid dataset, and results back. No other part of pgm knows PyPSA or pandapower.

The tools take seconds to import, so each is imported only when one of its networks is met.
"""

from typing import Any

import xarray as xr

from pgm.converters import matpower
from pgm.converters.description import describe
from pgm.converters.finish import finish
from pgm.converters.quiet import quiet
from pgm.converters.source import open_network
from pgm.errors import InputError

__all__ = ["describe", "read_network"]


def read_network(source: Any, *, segments: int = 4, minimum_output: str = "ignore") -> xr.Dataset:
    """The grid (see `pgm.converters.grid`) of a PyPSA or pandapower network, a file, or "pandapower:NAME"."""
    if minimum_output not in ("ignore", "enforce"):
        raise InputError(f"minimum_output: {minimum_output!r} is neither 'ignore' nor 'enforce'")
    if segments < 1:
        raise InputError(f"segments: {segments} is below 1")
    enforce = minimum_output == "enforce"
    with quiet():
        tool, network, where = open_network(source)
        if tool == "pypsa":
            from pgm.converters.pypsa.read import read as read_pypsa

            draft = read_pypsa(network, where)
        elif tool == "pandapower":
            from pgm.converters.pandapower.read import read as read_pandapower

            draft = read_pandapower(network, where, enforce)
        else:
            draft = matpower.read(network, where)
        return finish(draft, segments, enforce)
