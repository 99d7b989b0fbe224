"""A PyPSA network as a grid: its time, buses, loads and branches."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from pgm.converters.draft import Draft
from pgm.converters.pypsa.assets import add_generators, add_links
from pgm.converters.pypsa.branches import add_branches
from pgm.converters.pypsa.caps import Caps
from pgm.converters.pypsa.snapshots import add_time
from pgm.converters.pypsa.storage import add_storage_units, add_stores
from pgm.converters.pypsa.strays import note_strays
from pgm.converters.pypsa.table import Table, shared_labels


def read(original: Any, source: str) -> Draft:
    network = copy_of(original)
    draft = Draft("pypsa", "" if network.name == "Unnamed Network" else str(network.name), source)
    add_time(draft, network)
    try:
        network.calculate_dependent_values()
    except ValueError as error:
        raise draft.error(str(error)) from error
    buses = Table(network, "buses", draft)
    draft.add("bus", buses.names)
    text = "The carrier of {} is neither AC nor DC. Their loads count as demand and can be shed like any other."
    buses.note(text, ~np.isin(buses.text("carrier"), ["AC", "DC", ""]))
    _add_demand(draft, network)
    add_branches(draft, network, pd.Series(buses.text("carrier"), buses.names))
    units = Table(network, "generators", draft)
    add_generators(units)
    add_links(Table(network, "links", draft))
    labels = shared_labels(network, "storage_units", "stores")
    storage = [(Table(network, kind, draft), of_kind) for kind, of_kind in labels.items()]
    add_storage_units(*storage[0])
    add_stores(*storage[1])
    caps = Caps(units, storage)
    caps.add_global_constraints()
    caps.add_energy_sums()
    _check_the_rest(draft, network)
    note_strays(draft, network)
    return draft


def copy_of(network: Any) -> Any:
    """A deep copy. PyPSA refuses to copy a network that still holds its solver, so that is left behind."""
    model = getattr(network, "_model", None)
    return deepcopy(network, {id(model): None})


def _add_demand(draft: Draft, network: Any) -> None:
    loads = Table(network, "loads", draft)
    power = -loads.fixed("sign") * loads.number("p_set")
    draft.withdraw("demand", "load", loads.names, loads.text("bus"), power)
    draft.add("load", loads.names, load_bus=loads.text("bus"), load_mw=power.mean(axis=(0, 1)))
    shunts = Table(network, "shunt_impedances", draft)
    shunts.note("The conductance of {} is left out, as PyPSA's optimisation leaves it out.", shunts.number("g") != 0)


def _check_the_rest(draft: Draft, network: Any) -> None:
    if hasattr(network, "processes"):
        processes = Table(network, "processes", draft)
        processes.refuse("pgm does not model processes; use a link or a generator", np.ones(len(processes)))
