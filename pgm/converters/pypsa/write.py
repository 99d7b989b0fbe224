"""Changing a PyPSA network's attributes by snapshot. Tables of changes go by the snapshot's position, and by name."""

from typing import Any

import numpy as np
import pandas as pd

from pgm.converters.draft import Draft
from pgm.converters.pypsa.table import Table


def table_of(network: Any, kind: str) -> Table:
    """The components as the reader sees them, without its notes."""
    return Table(network, kind, Draft("pypsa", "", "PyPSA network"))


def dense(network: Any, kind: str, attribute: str) -> pd.DataFrame:
    return network.get_switchable_as_dense(network.components[kind].name, attribute)


def aligned(values: pd.DataFrame, like: pd.DataFrame, default: float = 1.0) -> pd.DataFrame:
    """By snapshot and component, in every scenario, with the default where the table says nothing."""
    filled = values.reindex(index=range(len(like)), columns=like.columns.get_level_values(-1), fill_value=default)
    return pd.DataFrame(filled.to_numpy(float), like.index, like.columns)


def write(network: Any, kind: str, attribute: str, values: pd.DataFrame) -> None:
    """Only the series that change. `values` has the labels of `dense`, and any of its columns."""
    before = dense(network, kind, attribute)[values.columns]
    changed = values.loc[:, ~np.isclose(values, before, rtol=1e-12, atol=0, equal_nan=True).all(axis=0)]
    if not changed.empty:
        dynamic = network.components[kind].dynamic
        kept = dynamic[attribute].loc[:, ~dynamic[attribute].columns.isin(changed.columns)]
        dynamic[attribute] = pd.concat([kept, changed], axis=1) if kept.shape[1] else changed


def scale(network: Any, kind: str, attribute: str, factor: pd.DataFrame) -> None:
    if not network.components[kind].static.empty:
        values = dense(network, kind, attribute)
        write(network, kind, attribute, values * aligned(factor, values))


def put(network: Any, kind: str, attribute: str, values: pd.DataFrame) -> None:
    own = dense(network, kind, attribute)
    write(network, kind, attribute, aligned(values, own, np.nan).fillna(own))


def rows(network: Any, kind: str, names: Any) -> Any:
    """Which rows of the static table have one of the names. There is one for each scenario."""
    return network.components[kind].static.index.get_level_values(-1).isin(names)


def fix(network: Any, kind: str, attribute: str, names: Any, value: float | str) -> None:
    """One value in place of whatever the components had."""
    component = network.components[kind]
    component.static.loc[rows(network, kind, names), attribute] = value
    if attribute in component.dynamic:
        series = component.dynamic[attribute]
        component.dynamic[attribute] = series.loc[:, ~series.columns.get_level_values(-1).isin(names)]


def remove(network: Any, kind: str, name: str) -> None:
    """PyPSA's own `remove` wants the scenarios spelt out."""
    component = network.components[kind]
    component.static.drop(component.static.index[rows(network, kind, [name])], inplace=True)
    for attribute, series in component.dynamic.items():
        component.dynamic[attribute] = series.loc[:, series.columns.get_level_values(-1) != name]


def first(network: Any, kind: str) -> pd.DataFrame:
    """The static table by name alone, from the first scenario."""
    static = network.components[kind].static
    table = static.set_axis(static.index.get_level_values(-1))
    return table[~table.index.duplicated()]


def copy_series(network: Any, kind: str, attribute: str, values: pd.DataFrame, name: str) -> None:
    """Write one component's columns of a `dense` table to the component `name`."""
    write(network, kind, attribute, values.rename(columns=lambda _: name, level=values.columns.nlevels - 1))


def of_one(network: Any, kind: str, attribute: str, name: str) -> pd.DataFrame:
    values = dense(network, kind, attribute)
    return values.loc[:, values.columns.get_level_values(-1) == name]
