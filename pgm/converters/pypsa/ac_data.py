"""What an AC power flow needs of a PyPSA network beyond the grid."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions
from pgm.converters.names import counted
from pgm.converters.pypsa.branches import circuit_labels
from pgm.converters.pypsa.levels import storage_labels
from pgm.converters.pypsa.read import copy_of
from pgm.converters.pypsa.steps import block_means, places
from pgm.converters.pypsa.write import dense
from pgm.errors import InputError

_IMPEDANCE = ["bus0", "bus1", "r", "x", "g", "b"]
_TRANSFORMER = [*_IMPEDANCE, "s_nom", "model", "tap_ratio", "tap_side", "phase_shift"]


@dataclass(frozen=True)
class AcData:
    """Tables are by the grid's labels, with PyPSA's columns. Those by step have a column for each label."""

    buses: pd.DataFrame
    """`v_nom`, `low` and `high` of the AC buses."""
    lines: pd.DataFrame
    transformers: pd.DataFrame
    shunts: pd.DataFrame
    control: pd.Series
    """By unit: PQ, PV or Slack."""
    set_points: pd.DataFrame
    """By step, the voltage that a unit at each bus holds."""
    load_mw: pd.DataFrame
    load_mvar: pd.DataFrame
    """By step and bus. Their ratio is kept."""
    unit_mvar: pd.DataFrame
    storage_mvar: pd.DataFrame | float = 0.0
    """By step and bus."""
    shunt_mw: pd.Series | float = 0.0
    """The part of each bus's fixed demand that `shunts` already draw."""
    emergency_rating: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    """In MVA, for the branches that have one."""
    links_hold_voltage: bool = False
    notes: tuple[str, ...] = ()


def ac_data(original: Any, grid: xr.Dataset, conditions: Conditions) -> AcData:
    network = copy_of(original)
    if network.has_scenarios:
        network = network.get_scenario(network.scenarios[0])
    network.calculate_dependent_values()
    buses = network.components["buses"].static
    if not (buses["carrier"] == "AC").any():
        raise InputError("network: no bus has the carrier AC, so there is no AC power flow to run")
    at = places(grid, conditions.data)

    def by_step(kind: str, attribute: str) -> pd.DataFrame:
        values = dense(network, kind, attribute).astype(float)
        means = pd.DataFrame([values.mean()] * len(conditions.steps), conditions.steps.index)
        return means if at is None else block_means(values, at, conditions.steps).fillna(means)

    def injected(kind: str, attribute: str) -> pd.DataFrame:
        table = network.components[kind].static
        return by_step(kind, attribute).fillna(0.0) * table["sign"] * table["active"]

    def by_bus(kind: str, attribute: str, running: pd.DataFrame | float = 1.0) -> pd.DataFrame:
        summed = (injected(kind, attribute) * running).T.groupby(network.components[kind].static["bus"]).sum().T
        return summed.reindex(index=conditions.steps.index, columns=buses.index, fill_value=0.0)

    def storage_mvar(kind: str, labels: pd.Series) -> pd.DataFrame:
        share = conditions.storage_share().reindex(columns=labels.to_numpy(), fill_value=1.0)
        return by_bus(kind, "q_set", (share > 0).set_axis(labels.index, axis=1))

    load_mvar, unit_mvar = -by_bus("loads", "q_set"), injected("generators", "q_set")
    has_mvar = bool(load_mvar.any(axis=None) or unit_mvar.any(axis=None))
    control, notes = _control(network, grid, unit_mvar.any(), has_mvar)
    shunts = network.components["shunt_impedances"].static
    return AcData(
        buses=buses.assign(low=buses["v_mag_pu_min"], high=buses["v_mag_pu_max"])[buses["carrier"] == "AC"],
        lines=_circuits(network, grid, "lines")[_IMPEDANCE],
        transformers=_circuits(network, grid, "transformers")[_TRANSFORMER],
        shunts=shunts.loc[shunts["active"], ["bus", "g", "b", "sign"]],
        control=control,
        set_points=by_step("buses", "v_mag_pu_set"),
        load_mw=-by_bus("loads", "p_set"),
        load_mvar=load_mvar,
        unit_mvar=unit_mvar,
        storage_mvar=sum(storage_mvar(*each) for each in storage_labels(network).items()),
        notes=notes,
    )


def _control(network: Any, grid: xr.Dataset, has_q_set: pd.Series, has_mvar: bool) -> tuple[pd.Series, tuple[str, ...]]:
    """The user's own, unless the network was made for optimisation alone. PyPSA then names a slack by itself."""
    control = network.components["generators"].static["control"][grid.indexes["unit"]]
    given = control.isin(["PQ", "PV", "Slack"])
    own_slack = (control == "Slack").any() and given.all() and (has_mvar or not network.is_solved)
    control = control.where(given, "PQ")
    if own_slack or (control == "PV").any():
        return control, ()
    real = (grid["capacity"].values > 0) & ~grid["sheds_load"].values
    assumed = (control == "PQ") & ~has_q_set[control.index] & real
    text = (
        "The network sets no voltage control, so the AC check lets {} hold their buses' voltage. "
        "To choose, set `control` to PV for those that do."
    )
    notes = (text.format(counted("unit", control.index[assumed])),) if assumed.any() else ()
    return control.mask(assumed, "PV"), notes


def _circuits(network: Any, grid: xr.Dataset, kind: str) -> pd.DataFrame:
    """A row for each circuit that the grid has, with its share of the admittance and the grid's phase shift."""
    labels = pd.Series(circuit_labels(network)[kind], dtype=object)
    table = network.components[kind].static.assign(label=labels, count=labels.map(len)).explode("label")
    table = table.set_index("label").rename_axis(None)[lambda rows: rows.index.isin(grid.indexes["branch"])]
    for column in ("r", "g", "b"):
        if len(gaps := table.index[table[column].isna()]):
            raise InputError(f"network: {column} is not a number for {counted(kind[:-1], gaps)}; an AC flow needs it")
    count = table["count"].astype(float)
    shift = np.degrees(grid["phase_shift"].to_series()[table.index])
    return table.assign(
        r=table["r"] * count, x=table["x"] * count, g=table["g"] / count, b=table["b"] / count, phase_shift=shift
    )
