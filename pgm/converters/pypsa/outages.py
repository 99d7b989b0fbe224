"""Outages of lines and transformers, written into a PyPSA network."""

from typing import Any

import numpy as np
import pandas as pd

from pgm.converters.pypsa.branches import circuit_labels
from pgm.converters.pypsa.write import copy_series, first, fix, of_one, remove, rows, scale


def limit_branches(network: Any, share_by_label: pd.DataFrame) -> None:
    touched = set(share_by_label.columns[(share_by_label != 1).any()])
    for kind, circuits in circuit_labels(network).items():
        labels: dict[str, str] = {}
        for name, of_branch in circuits.items():
            if touched.intersection(of_branch):
                labels |= dict(zip(_split_circuits(network, kind, name, of_branch), of_branch, strict=True))
        share = share_by_label[list(labels.values())].set_axis(list(labels), axis=1)
        scale(network, kind, "s_max_pu", share)
        for name in share.columns[(share == 0).any()]:
            is_open = (share[name] == 0).reindex(range(len(network.snapshots)), fill_value=False)
            if is_open.all():
                remove(network, kind, name)
            else:
                _add_breaker(network, kind, name, labels[name], is_open.set_axis(network.snapshots))


def _split_circuits(network: Any, kind: str, name: str, labels: list[str]) -> list[str]:
    """A branch for each parallel circuit, so that they can go out one at a time. Gives their names."""
    if len(labels) == 1:
        return [name]
    component, rating = network.components[kind], of_one(network, kind, "s_max_pu", name)
    fix(network, kind, "num_parallel", [name], 1.0)
    if kind == "lines":
        fix(network, kind, "s_nom", [name], first(network, kind).at[name, "s_nom"] / len(labels))
    else:
        # A transformer's type sets its s_nom.
        rating = rating / len(labels)
    inputs = component.defaults.index[component.defaults["status"].str.startswith("Input")]
    branch = first(network, kind).loc[name, component.static.columns.intersection(inputs)]
    network.add(component.name, labels[1:], **branch)
    for circuit in (names := [name, *labels[1:]]):
        copy_series(network, kind, "s_max_pu", rating, circuit)
    return names


def _add_breaker(network: Any, kind: str, name: str, label: str, is_open: pd.Series) -> None:
    """Let a branch be open in some snapshots, although PyPSA's topology is fixed.

    A rating of 0 alone would lock the angles of its two buses together. So the branch starts behind two lines whose
    impedances cancel. While it is open, a link across the first of them circulates whatever flow frees the angle.
    """
    start = first(network, kind).at[name, "bus0"]
    bus = first(network, "buses").loc[start]
    middle, end = f"{label} (breaker 1)", f"{label} (breaker 2)"
    ohms = 1e-4 * bus["v_nom"] ** 2
    network.add("Bus", [middle, end], v_nom=bus["v_nom"], carrier=bus["carrier"], x=bus["x"], y=bus["y"])
    network.add("Line", middle, bus0=start, bus1=middle, x=ohms, r=ohms, s_nom=np.inf)
    network.add("Line", end, bus0=middle, bus1=end, x=-ohms, r=-ohms, s_nom=np.inf)
    network.add(
        "Link",
        f"{label} (breaker)",
        bus0=start,
        bus1=middle,
        p_nom=np.inf,
        p_max_pu=1.0 * is_open,
        p_min_pu=-1.0 * is_open,
    )
    network.components[kind].static.loc[rows(network, kind, [name]), "bus0"] = end
