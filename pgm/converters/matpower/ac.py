"""A MATPOWER case's AC data, for PyPSA's power flow."""

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.matpower.case import Case, bus_labels
from pgm.converters.pypsa.ac_data import AcData

_CONTROL = {2: "PV", 3: "Slack"}


def ac_data(case: Case, grid: xr.Dataset) -> AcData:
    """Every bus is at 1 kV, as base voltages may be 0, and every branch is a pi-model transformer."""
    buses, units, branches = (
        table.loc[grid[dim].values] for table, dim in ((case.bus, "bus"), (case.gen, "unit"), (case.branch, "branch"))
    )
    unit_bus = bus_labels(units["GEN_BUS"])
    columns = {"p": buses["PD"], "q": buses["QD"], "low": buses["VMIN"], "high": buses["VMAX"], "v_nom": 1.0}
    set_point = units["VG"].groupby(unit_bus).first().reindex(buses.index, fill_value=1.0)
    transformers = pd.DataFrame(
        {
            "bus0": bus_labels(branches["F_BUS"]),
            "bus1": bus_labels(branches["T_BUS"]),
            "r": branches["BR_R"],
            "x": branches["BR_X"],
            "b": branches["BR_B"],
            "s_nom": case.base_mva,
            "model": "pi",
            "tap_ratio": branches["TAP"].replace(0.0, 1.0),
            "phase_shift": branches["SHIFT"],
        }
    )
    shunts = pd.DataFrame({"bus": buses.index, "g": buses["GS"], "b": buses["BS"]})
    control = buses["BUS_TYPE"][unit_bus].map(_CONTROL).fillna("PQ")
    return AcData(
        buses=pd.DataFrame(columns).assign(v_mag_pu_set=set_point),
        lines=transformers.iloc[:0][["bus0", "bus1"]],
        transformers=transformers,
        shunts=shunts[shunts[["g", "b"]].any(axis=1)],
        units=pd.DataFrame({"control": np.asarray(control), "q_set": units["QG"]}),
        shunt_mw=buses["GS"],
    )
