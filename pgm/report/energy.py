"""What a result says of storage and caps. One saved in format 1 may have none of this."""

import numpy as np
import pandas as pd

from pgm.report import tables
from pgm.report.result_data import ResultData
from pgm.report.section import Section
from pgm.words import amount, counted, percent, period_list

MOST_ROWS = 12


def has_levels(result: ResultData) -> bool:
    return "storage_level" in result.dataset and bool(largest_storages(result, 1))


def evidence(result: ResultData) -> dict[str, Section]:
    found = {"levels": _storage(result)} if has_levels(result) else {}
    if result.dataset.sizes.get("cap"):
        found["caps"] = _caps(result)
    if "full_resolution_operating_cost" in result.dataset.attrs:
        found["full_resolution"] = _full_resolution(result)
    return found


def shortfalls(result: ResultData) -> list[Section]:
    """Levels and caps that could not be kept."""
    if "storage_shortfall" not in result.dataset:
        return []
    word, lines = str(result.data.attrs["period_word"]), []
    for name, own in tables.frame(result.dataset["storage_shortfall"], "period", "storage").items():
        for sign, fault in ((1, "is {} MWh short of the level that it must keep"), (-1, "has {} MWh too much")):
            if len(missed := own[sign * own > tables.NEGLIGIBLE_MWH]):
                lines.append(f"{name} {fault.format(amount(abs(missed.sum())))}, in {period_list(missed.index, word)}.")
    missed = result.dataset["cap_shortfall"].to_series()
    lines += [
        f"The cap {name} is missed by {amount(by)}." for name, by in missed[missed > tables.NEGLIGIBLE_MWH].items()
    ]
    price = "This is priced above shedding load, and is part of the operating cost."
    return [Section("Levels or caps that cannot be kept", [*lines, price], alarm=True)] if lines else []


def largest_storages(result: ResultData, count: int) -> list[str]:
    """By the range of their levels at the ends of the periods, and then by their highest level."""
    highest = abs(result.dataset["storage_level"]).max(["period", "block"]).values
    highest = np.maximum(highest, np.abs(boundary_levels(result)).max(axis=0))
    sizes = pd.DataFrame({"range": np.ptp(boundary_levels(result), axis=0), "highest": highest})
    ranked = sizes.set_axis(result.dataset["storage"].values).sort_values(
        ["range", "highest"], ascending=False, kind="stable"
    )
    return list(ranked.index[ranked["highest"] > 0][:count])


def boundary_levels(result: ResultData) -> np.ndarray:
    """(boundary, storage): from before the first period to after the last."""
    dataset = result.dataset
    last = dataset["storage_level"].values[-1, int((dataset["hours"][-1] > 0).sum()) - 1]
    return np.vstack([dataset["storage_opening_level"].values, last])


def level_ranges(result: ResultData) -> np.ndarray:
    """The lowest and the highest level, each as (period, storage).

    Load blocks are not in order of time, so with them only the levels at a period's two ends are real.
    """
    ends = boundary_levels(result)
    levels = np.stack([ends[:-1], ends[1:]], axis=1)
    if result.data.attrs["chronological"]:
        within = result.dataset["storage_level"].where(result.dataset["hours"] > 0).values
        levels = np.concatenate([levels, within], axis=1)
    return np.array([np.nanmin(levels, axis=1), np.nanmax(levels, axis=1)])


def _storage(result: ResultData) -> Section:
    dataset, shown = result.dataset, largest_storages(result, MOST_ROWS)
    low, high = (dataset["storage_opening_level"].copy(data=levels) for levels in level_ranges(result))
    columns = {
        "Lowest MWh": low.min("period"),
        "Highest MWh": high.max("period"),
        "MWh discharged": (dataset["storage_dispatch"].clip(min=0) * dataset["hours"]).sum(["period", "block"]),
        "MWh spilled": tables.energy(dataset, "storage_spill").sum("period"),
        "Mean water value": dataset["water_value"].mean("period", skipna=False),
    }
    table = pd.DataFrame({heading: own.to_series() for heading, own in columns.items()}).loc[shown]
    lines = ["A water value is what one MWh more in store would save."]
    if not result.data.attrs["chronological"]:
        lines.append(
            f"With load blocks, these levels are those at the ends of each {result.data.attrs['period_word']}."
        )
    if dataset.attrs["kind"] != "deterministic":
        lines.append(f"The level at the end of each {result.data.attrs['period_word']} is planned in advance.")
    if dataset.sizes["storage"] > MOST_ROWS:
        lines.append(
            f"The table has the {len(shown)} that carry the most of {counted(dataset.sizes['storage'], 'store')}."
        )
    return Section("Storage", lines, table.rename_axis("Storage").reset_index())


def _caps(result: ResultData) -> Section:
    data, dataset = result.data, result.dataset
    columns = {
        "At least": data["cap_min"],
        "At most": data["cap_max"],
        "Used": dataset["cap_used"],
        "Price": dataset["cap_price"],
    }
    table = pd.DataFrame({heading: own.to_series() for heading, own in columns.items()}).replace(
        [np.inf, -np.inf], np.nan
    )
    lines = ["A cap's price is what it would save to raise it by one unit. It is negative where a minimum binds."]
    if len(table) > MOST_ROWS:
        lines.append(f"The table has the {MOST_ROWS} dearest of {len(table)} caps.")
        table = table.sort_values("Price", key=abs, ascending=False, kind="stable")[:MOST_ROWS]
    table = table.drop(columns=[heading for heading in ("At least", "At most") if table[heading].isna().all()])
    return Section("Caps", lines, table.rename_axis("Cap").reset_index())


def _full_resolution(result: ResultData) -> Section:
    attrs, in_blocks = result.dataset.attrs, result.nominal_cost - result.maintenance_cost
    cost, shed = attrs["full_resolution_operating_cost"], attrs["full_resolution_shed_mwh"]
    against = (
        f", {percent(abs(cost / in_blocks - 1))} {'more' if cost > in_blocks else 'less'} than in blocks"
        if in_blocks
        else ""
    )
    sheds = f"{amount(shed)} MWh" if shed > tables.NEGLIGIBLE_MWH else "no load"
    line = f"Under nominal conditions, this schedule costs {amount(cost)} to operate{against}, and sheds {sheds}."
    return Section("On every snapshot", [line])
