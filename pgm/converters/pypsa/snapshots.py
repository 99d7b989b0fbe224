"""The snapshots and scenarios of a PyPSA network, with their weights."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.draft import Draft


def add_time(draft: Draft, network: Any) -> None:
    years = list(network.investment_periods)
    if len(years) > 1:
        raise draft.error(
            f"the network has {len(years)} investment periods ({', '.join(map(str, years))}), and a study covers one; "
            f"choose it with n.copy(investment_periods=[{years[0]}])"
        )
    _add_weights(draft, network.snapshot_weightings.set_axis(network.snapshots.get_level_values(-1)))
    if years:
        draft.notes.append(
            f"The weighting of investment period {years[0]} is left out: costs are those of its snapshots."
        )
    if network.has_scenarios:
        draft.probability = network.scenario_weightings["weight"]
    if getattr(network, "has_risk_preference", False):
        draft.notes.append("The network's risk preference is left out; set `scenarios.cvar` in the study.")


def _add_weights(draft: Draft, weights: pd.DataFrame) -> None:
    """`objective` is the hours that a snapshot stands for. The other weightings follow it unless they are given."""
    if "objective" not in weights:
        raise draft.error("the snapshots have no column `objective`; add it, with the hours that each stands for")
    numbers = weights.apply(pd.to_numeric, errors="coerce").astype(float)
    hours = numbers["objective"]
    unusable = ~(hours >= 0) | np.isinf(hours)
    draft.refuse("the weighting is not a number of 0 or more", "snapshot", hours.index, unusable, weights["objective"])
    if not hours.any():
        raise draft.error("every snapshot has an `objective` weighting of 0; give each the hours that it stands for")
    if len(hours) == 1:
        text = "The weighting of {} is not used: a network with one snapshot lasts as long as the study's `horizon`."
        draft.note(text, "snapshot", hours.index, hours != 1)
        return
    draft.hours = hours
    if "stores" in numbers and not numbers["stores"].equals(hours):
        draft.durations = numbers["stores"].to_numpy()
    for column in numbers.columns.intersection(["stores", "generators"]):
        text = f"The `{column}` weighting differs from the `objective` one in {{}}. Costs and energy follow the latter"
        text += ", and caps the former." if column == "generators" else "."
        draft.note(text, "snapshot", hours.index, numbers[column] != hours)


def restore_text_dates(network: Any, table: pd.DataFrame) -> None:
    """PyPSA takes 02/07/2027 for 7 February unless a later day is above 12. Such dates go back to their text."""
    written = table.get("snapshot", pd.Series(dtype=str)).astype(str)
    parts = written.str.extract(r"^(\d\d?)[-/.](\d\d?)[-/.]\d").astype(float)
    in_doubt = len(written) > 1 and written.is_unique and (parts <= 12).all(axis=None)
    if in_doubt and isinstance(network.snapshots, pd.DatetimeIndex):
        weights = network.snapshot_weightings.copy()
        kept = {"snapshot_source": range(len(written)), "snapshot_hours": weights["objective"].to_numpy()}
        repeat_snapshots(network, xr.Dataset.from_dataframe(pd.DataFrame(kept, pd.Index(written, name="snapshot"))))
        network.snapshot_weightings[weights.columns] = weights.to_numpy()


def repeat_snapshots(network: Any, data: xr.Dataset) -> None:
    """Lay a network's representative days along the calendar, as the study's `data` has them."""
    source, snapshots = data["snapshot_source"].values, pd.Index(data["snapshot"].values, name="snapshot")
    series = {
        (component.list_name, attribute): frame.iloc[source]
        for component in network.components
        for attribute, frame in component.dynamic.items()
        if not frame.empty
    }
    if isinstance(network.snapshots, pd.MultiIndex):
        snapshots = pd.MultiIndex.from_product([network.investment_periods, snapshots], names=network.snapshots.names)
    network.set_snapshots(snapshots)
    for column in network.snapshot_weightings:
        network.snapshot_weightings[column] = data["snapshot_hours"].values
    for (kind, attribute), frame in series.items():
        network.components[kind].dynamic[attribute] = frame.set_axis(network.snapshots)
