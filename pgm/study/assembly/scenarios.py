"""A stochastic study's scenarios: reduced to those that are kept, with the data in each."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pgm.arrays import Floats, as_labels
from pgm.errors import InputError
from pgm.study import limits
from pgm.study.assembly.context import Context
from pgm.study.assembly.factors import Factors, mean_megawatts, sampled, tabulated
from pgm.study.assembly.reduction import reduce_scenarios
from pgm.study.assembly.uncertainty import note_renewables
from pgm.study.data import BY_SCENARIO
from pgm.study.schema.settings import Scenarios
from pgm.study.tables import columns


def with_scenarios(context: Context, data: xr.Dataset) -> xr.Dataset:
    """The nominal `data` with the scenarios of the study, or else of the network, if either has any."""
    keys, own = context.settings.scenarios or Scenarios(), context.grid.sizes.get("scenario", 0)
    robust = context.settings.uncertainty is not None
    if own and (robust or keys.table is not None or keys.samples):
        context.note(f"The network's {own} scenarios are replaced by their probability-weighted mean.")
    if robust or (context.settings.scenarios is None and not own):
        return data
    data = data.assign_attrs(cvar_level=keys.cvar.level, cvar_weight=keys.cvar.weight) if keys.cvar else data
    if keys.table is not None:
        factors = tabulated(context, context.table(keys.table, "scenarios.table", columns.SCENARIOS))
    elif keys.samples is not None:
        factors = sampled(context, data, keys.samples)
        if keys.renewables_sd:
            note_renewables(context, "scenarios.renewables_sd")
    else:
        return _from_network(context, data, keys)
    for quantity in factors.quantities:
        if not mean_megawatts(data, quantity).any():
            context.note(f"The scenarios' {quantity} has no effect: the study has none.")
    kept, probability = np.flatnonzero(factors.probability), factors.probability[factors.probability > 0]
    if keys.keep is not None and keys.keep < len(kept):
        distances = _distances(factors, data, kept)
        reduction = reduce_scenarios(distances, probability, keys.keep, keys.reduction)
        kept, probability = kept[reduction.kept], reduction.probability
        data = data.assign_attrs(reduction_distance=reduction.distance)
    limits.SCENARIOS.check(len(kept), f"{context.origin.where('scenarios')} (set `keep` to reduce them)")
    return _realised(context, data, factors, kept, probability)


def _realised(
    context: Context, data: xr.Dataset, factors: Factors, kept: NDArray[Any], probability: Floats
) -> xr.Dataset:
    """`data` with the kept scenarios' factors applied to its nominal values."""
    limits.VALUES.check(len(kept) * _values_per_scenario(data), context.origin.where("scenarios"))
    changed: dict[str, Floats] = {}
    for quantity in factors.quantities:
        values = np.stack([factors.of(quantity, period)[kept] for period in range(context.periods)], axis=1)
        if mean_megawatts(data, quantity).any() and (values != 1).any():
            changed |= _scaled(data, quantity, values)
    by_scenario = {f"scenario_{name}": (("scenario", *data[name].dims), value) for name, value in changed.items()}
    data = data.assign(by_scenario).assign(probability=("scenario", probability))
    return data.assign_coords(scenario=factors.names[kept]).assign_attrs(kind="stochastic")


def _values_per_scenario(data: xr.Dataset) -> int:
    return max(data[name].size for name in BY_SCENARIO)


def fresh_samples(context: Context, data: xr.Dataset, count: int) -> xr.Dataset:
    nominal = data.drop_dims("scenario")
    nominal.attrs = {name: value for name, value in data.attrs.items() if name != "reduction_distance"}
    count = min(count, limits.VALUES.most // _values_per_scenario(data))
    factors = sampled(context, nominal, count, fresh=True)
    return _realised(context, nominal, factors, np.arange(count), factors.probability)


def _scaled(data: xr.Dataset, quantity: str, factor: Floats) -> dict[str, Floats]:
    """What a factor by (scenario, period, bus or unit) changes."""
    by_block = factor[:, :, None]
    if quantity == "demand":
        return {"demand": data["demand"].values * by_block}
    if quantity == "inflow":
        return {"inflow": data["inflow"].values * np.where(data["inflow"].values > 0, by_block, 1.0)}
    if quantity == "microgrid_capacity":
        return {"microgrid_mw": data["microgrid_mw"].values * by_block[..., None]}
    if quantity == "microgrid_cost":
        return {"microgrid_price": data["microgrid_price"].values * factor[..., None]}
    available, most = data["unit_max"].values, data["segment_to"].values[:, -1]
    highest = np.where(available > 0, np.minimum(available * by_block, most), available)
    return {"unit_max": highest, "unit_min": np.minimum(data["unit_min"].values, highest)}


def _distances(factors: Factors, data: xr.Dataset, among: NDArray[Any]) -> Floats:
    """Euclidean distances between scenarios in MW, as a root mean square over the periods."""
    products = np.zeros((len(among), len(among)))
    for deviations in _in_batches(_deviations(factors, data, among)):
        products += deviations @ deviations.T
    squares = products.diagonal().copy()
    products *= -2
    products += squares[:, None]
    products += squares[None, :]
    products /= data.sizes["period"]
    return np.asarray(np.sqrt(np.maximum(products, 0, out=products), out=products))


def _deviations(factors: Factors, data: xr.Dataset, among: NDArray[Any]) -> Iterable[Floats]:
    for quantity in factors.quantities:
        for period, megawatts in enumerate(mean_megawatts(data, quantity)):
            deviations = (factors.of(quantity, period)[among] - 1) * megawatts
            yield deviations[:, deviations.any(axis=0)]


def _in_batches(parts: Iterable[Floats], width: int = 1000) -> Iterable[Floats]:
    batch: list[Floats] = []
    held = 0
    for part in parts:
        batch.append(part)
        held += part.shape[1]
        if held >= width:
            yield np.hstack(batch)
            batch, held = [], 0
    if batch:
        yield np.hstack(batch)


def _from_network(context: Context, data: xr.Dataset, keys: Scenarios) -> xr.Dataset:
    grid, where = context.grid, context.origin.where("scenarios")
    if "scenario" not in grid.dims:
        raise InputError(f"{where}: give 'table' or 'samples'; the network has no scenarios of its own")
    if keys.keep is not None and keys.keep < grid.sizes["scenario"]:
        raise InputError(f"{where}: 'keep' reduces a table or samples, not the network's own scenarios")
    limits.SCENARIOS.check(grid.sizes["scenario"], where)
    if grid.sizes["storage"] or grid.sizes["cap"]:
        context.note(
            f"Storage levels at the end of each {data.attrs['period_word']}, and its share of each cap, are planned "
            "once for all scenarios. PyPSA lets each scenario have its own, so its cost can be lower."
        )
    by_scenario = {}
    for name in ("demand", "unit_max", "unit_min", "price_shift", "inflow"):
        if "scenario" in grid[name].dims:
            context.check_size(grid.sizes["scenario"] * data[name].shape[-1], "network")
            values = [context.by_block(name, grid[name].isel(scenario=i)) for i in range(grid.sizes["scenario"])]
            by_scenario[f"scenario_{name}"] = ("scenario", *data[name].dims), np.stack(values)
    data = data.assign(by_scenario).assign(probability=("scenario", grid["probability"].values))
    return data.assign_coords(scenario=as_labels(grid["scenario"].values)).assign_attrs(kind="stochastic")
