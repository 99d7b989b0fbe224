"""What an AC power flow needs of a PyPSA network beyond the grid."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pgm.converters.pypsa.read import copy_of
from pgm.converters.pypsa.table import shared_labels
from pgm.errors import InputError

_IMPEDANCE = ["bus0", "bus1", "r", "x", "g", "b"]
_TRANSFORMER = [*_IMPEDANCE, "s_nom", "model", "tap_ratio", "tap_side", "phase_shift"]


@dataclass(frozen=True)
class AcData:
    """Tables are by the grid's labels, with PyPSA's columns."""

    buses: pd.DataFrame
    """`v_nom`, `v_mag_pu_set`, `low` and `high`; and `p` and `q` of the loads, whose ratio is kept."""
    lines: pd.DataFrame
    transformers: pd.DataFrame
    shunts: pd.DataFrame
    units: pd.DataFrame
    """`control` and `q_set`."""
    shunt_mw: pd.Series | float = 0.0
    """The part of each bus's fixed demand that `shunts` already draw."""


def ac_data(original: Any) -> AcData:
    network = copy_of(original)
    if network.has_scenarios:
        network = network.get_scenario(network.scenarios[0])
    network.calculate_dependent_values()

    def static(kind: str, *varying: str) -> pd.DataFrame:
        component = network.components[kind]
        means = {
            name: network.get_switchable_as_dense(component.name, name).mean()
            for name in varying
            if name in component.dynamic
        }
        table = component.static.assign(**means)
        return table[table["active"]] if "active" in table else table

    buses, loads, units = (
        static("buses", "v_mag_pu_set"),
        static("loads", "p_set", "q_set"),
        static("generators", "q_set"),
    )
    power = (
        loads[["p_set", "q_set"]]
        .mul(-loads["sign"], axis=0)
        .groupby(loads["bus"])
        .sum()
        .reindex(buses.index, fill_value=0.0)
    )
    buses = buses.assign(low=buses["v_mag_pu_min"], high=buses["v_mag_pu_max"], p=power["p_set"], q=power["q_set"])
    if not (units["control"] == "PV").any():
        # A network made for optimisation has only the default control, under which nothing holds the voltage.
        units = units.assign(control=units["control"].replace("PQ", "PV"))
    if not (buses["carrier"] == "AC").any():
        raise InputError("network: no bus has the carrier AC, so there is no AC power flow to run")
    labels = shared_labels(network, "lines", "transformers")
    return AcData(
        buses=buses[buses["carrier"] == "AC"],
        lines=static("lines").rename(labels["lines"])[_IMPEDANCE],
        transformers=static("transformers", "phase_shift").rename(labels["transformers"])[_TRANSFORMER],
        shunts=static("shunt_impedances")[["bus", "g", "b", "sign"]],
        units=units[["control", "q_set"]],
    )
