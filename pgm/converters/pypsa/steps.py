"""The snapshots of a PyPSA network beside the study's periods and blocks."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pgm.converters.conditions import Conditions
from pgm.converters.grid import expected, varies_in_time
from pgm.converters.pypsa.snapshots import repeat_snapshots
from pgm.errors import InputError
from pgm.words import period_list

_PLACE = ["period", "block"]
_WHOLE_SNAPSHOTS = "set horizon.hours_per_period and horizon.start so that each period holds whole snapshots"


def places(grid: xr.Dataset, data: xr.Dataset) -> pd.DataFrame | None:
    """For each snapshot of the study: its `period`, `block` and `hours`, and the network's snapshot as `source`.

    A representative day is repeated along the calendar, so several have one source. None if the network's snapshots
    are not the study's.
    """
    if "snapshot" not in grid.dims or "snapshot" not in data.dims:
        return None
    repeated = _is_representative(grid, data)
    source = data["snapshot_source"].values if repeated else np.arange(data.sizes["snapshot"])
    if source.max() >= grid.sizes["snapshot"] or not (repeated or len(source) == grid.sizes["snapshot"]):
        return None
    columns = {key: data[f"snapshot_{key}"].values for key in _PLACE}
    return pd.DataFrame(columns).assign(source=source, hours=(data if repeated else grid)["snapshot_hours"].values)


def block_means(values: pd.DataFrame, at: pd.DataFrame, steps: pd.DataFrame) -> pd.DataFrame:
    """From the network's snapshots to the steps. NaN for a block in which no snapshot begins."""
    keys, blocks = [at[key] for key in _PLACE], pd.MultiIndex.from_frame(steps[_PLACE])
    energy = values.iloc[at["source"]].set_axis(at.index).mul(at["hours"], axis=0).groupby(keys).sum()
    return energy.div(at["hours"].groupby(keys).sum(), axis=0).reindex(blocks).set_axis(steps.index)


def as_blocks(grid: xr.Dataset, key: str, conditions: Conditions) -> pd.DataFrame | pd.Series:
    """The network's own values, averaged over the study's blocks."""
    values, at = expected(grid, key), places(grid, conditions.data)
    if "snapshot" not in values.dims or at is None:
        return values.to_series()
    own, study = block_means(values.to_pandas(), at, conditions.steps), conditions.table(conditions.data[key])
    # A block with part of a snapshot has another mean. The other blocks of its period tell what the study changed.
    whole, periods = _is_whole(at, conditions), conditions.steps["period"]
    own = own.reindex(columns=study.columns)
    differs = pd.DataFrame(~np.isclose(own, study, rtol=1e-9, atol=0), own.index, own.columns).mul(whole, axis=0)
    changed = differs.groupby(periods).transform("any").add(~whole.groupby(periods).transform("any"), axis=0)
    return own.where(changed.astype(bool), study)


def set_snapshots(
    network: Any, grid: xr.Dataset, conditions: Conditions, period: int | None, notes: list[str]
) -> Conditions:
    """Give the network the study's snapshots. Gives a step for each that the horizon covers, by its position."""
    data, at = conditions.data, places(grid, conditions.data)
    if not varies_in_time(grid) and (at is None or "snapshot_source" in data or not _is_whole(at, conditions).all()):
        _one_for_each_block(network, conditions.steps)
        return conditions
    if at is None:
        raise InputError(f"network: its {grid.sizes['snapshot']:,} snapshots are not those of the study")
    notes += _check_whole(at, conditions)
    if _is_representative(grid, data):
        repeat_snapshots(network, data)
    if period is not None:
        at = at[at["period"] == period]
        network.set_snapshots(network.snapshots[at.index])
    steps = at[[*_PLACE, "source"]].reset_index(drop=True)
    return replace(conditions, steps=steps[steps["period"] > 0])


def _is_representative(grid: xr.Dataset, data: xr.Dataset) -> bool:
    """Whether the study repeats the snapshots, and the network does not yet."""
    return "snapshot_source" in data and not np.array_equal(grid["snapshot_hours"], data["snapshot_hours"])


def _is_whole(at: pd.DataFrame, conditions: Conditions) -> pd.Series:
    """Whether each step's block is made of whole snapshots."""
    blocks = pd.MultiIndex.from_frame(conditions.steps[_PLACE])
    hours = at.groupby(_PLACE)["hours"].sum().reindex(blocks)
    return pd.Series(np.isclose(hours, conditions.data["hours"].to_series()[blocks]), conditions.steps.index)


def _check_whole(at: pd.DataFrame, conditions: Conditions) -> list[str]:
    periods, word = conditions.steps["period"], conditions.data.attrs["period_word"]
    shares = pd.concat(
        [conditions.unit_share(), conditions.line_share(), conditions.link_share(), conditions.storage_share()], axis=1
    )
    unseen = ~periods.isin(at["period"])
    if len(empty := periods[unseen & ((shares < 1).any(axis=1) | unseen.all())]):
        raise InputError(
            f"network: no snapshot begins in {period_list(empty, word)}, so a copy cannot show what is out then; "
            + _WHOLE_SNAPSHOTS
        )
    if not len(cut := periods[~_is_whole(at, conditions)]):
        return []
    return [
        f"Snapshots reach beyond the ends of {period_list(cut, word)}, or are missing there. In the copy each has "
        f"the outages of the {word} in which it begins; to match the study, add any that are missing, and "
        f"{_WHOLE_SNAPSHOTS}."
    ]


def _one_for_each_block(network: Any, steps: pd.DataFrame) -> None:
    periods = steps["period"]
    labels = periods if periods.is_unique else periods.astype(str) + "." + steps["block"].astype(str)
    first = {"snapshot_source": np.zeros(len(steps), int), "snapshot_hours": steps["hours"].to_numpy()}
    repeat_snapshots(network, xr.Dataset.from_dataframe(pd.DataFrame(first, pd.Index(labels, name="snapshot"))))
