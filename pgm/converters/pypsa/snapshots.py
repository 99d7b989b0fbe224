"""The snapshots and scenarios of a PyPSA network, with their weights."""

from typing import Any

import pandas as pd

from pgm.converters.draft import Draft


def add_time(draft: Draft, network: Any) -> None:
    years = list(network.investment_periods)
    if len(years) > 1:
        raise draft.error(
            f"the network has {len(years)} investment periods ({', '.join(map(str, years))}), and a study covers one; "
            f"choose it with n.copy(investment_periods=[{years[0]}])"
        )
    weights = network.snapshot_weightings
    hours = pd.Series(weights["objective"].to_numpy(dtype=float), network.snapshots.get_level_values(-1))
    draft.refuse("the weighting is not a number of 0 or more", "snapshot", hours.index, ~(hours >= 0), hours)
    if len(hours) > 1:
        draft.hours = hours
    for column in ("stores", "generators"):
        text = f"The `{column}` weighting differs from the `objective` one in {{}}. The latter is used as the hours."
        draft.note(text, "snapshot", hours.index, weights[column].to_numpy() != hours.to_numpy())
    if years:
        draft.notes.append(
            f"The weighting of investment period {years[0]} is left out: costs are those of its snapshots."
        )
    if network.has_scenarios:
        draft.probability = network.scenario_weightings["weight"]
    if getattr(network, "has_risk_preference", False):
        draft.notes.append("The network's risk preference is left out; set `scenarios.cvar` in the study.")
