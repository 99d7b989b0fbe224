"""PyPSA's generators and links."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pgm.arrays import Floats
from pgm.converters.costs import Cost
from pgm.converters.names import is_wind_or_solar, unused_label
from pgm.converters.pypsa.table import Table


def add_generators(units: Table) -> None:
    nominal, sign = units.nominal("p_nom"), units.fixed("sign").astype(float)
    units.refuse("sign is 0", sign == 0)
    if len(units) and not nominal.any():
        can_expand = units.fixed("p_nom_extendable").any() and not units.network.is_solved
        remedy = ", or optimise the network with n.optimize() and save it, to use p_nom_opt" if can_expand else ""
        raise units.draft.error(f"no generator has any capacity (p_nom is 0); set p_nom{remedy}")
    low, high = (sign * limit for limit in _within_curves(units, nominal, *_power_range(units, nominal)))
    price = units.number("marginal_cost") / sign
    base_price = price.min(axis=(0, 1))
    units.draft.add_units(
        units.names,
        _generator_costs(units, base_price, nominal[0, 0], sign),
        unit_bus=units.text("bus"),
        unit_carrier=units.text("carrier"),
        renewable=is_wind_or_solar(
            carrier or name for carrier, name in zip(units.text("carrier"), units.names, strict=True)
        ),
        capacity=nominal.max(axis=(0, 1)) * np.abs(sign),
        unit_min=np.where(sign > 0, low, high),
        unit_max=np.where(sign > 0, high, low),
        price_shift=price - base_price,
    )
    units.draft.held = ~np.isnan(units.series("p_set"))
    units.draft.switchable = units.fixed("committable").astype(bool)
    _note_commitment(units)
    _add_own_jobs(units, "unit")


def _within_curves(units: Table, nominal: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """A piecewise cost has no price beyond its breakpoints, and PyPSA keeps the output between them."""
    first, last = np.full(nominal.shape, -np.inf), np.full(nominal.shape, np.inf)
    for name, curve in units.piecewise("marginal_cost").items():
        i = units.names.get_loc(name)
        first[..., i], last[..., i] = (share * nominal[..., i] for share in curve["p_pu"].iloc[[0, -1]])
    text = "As in PyPSA's optimisation, the output of {} stays within the breakpoints of the piecewise cost."
    units.note(text, (low < first) | (high > last))
    return np.maximum(low, first), np.minimum(high, last)


def _generator_costs(units: Table, price: Floats, nominal: Floats, sign: Floats) -> list[Cost]:
    quadratic = units.steady("marginal_cost_quadratic")
    stand_by = units.steady("stand_by_cost") * units.fixed("committable")
    differs = (quadratic != quadratic[:1]) | (stand_by != stand_by[:1])
    units.refuse("the quadratic or stand-by cost differs by scenario; give it one value", differs)
    curves = units.piecewise("marginal_cost")
    units.refuse("a piecewise cost needs a positive sign", units.names.isin(list(curves)) & (sign < 0))
    costs = []
    for i, name in enumerate(units.names):
        cost = Cost.polynomial([stand_by[0, 0, i], price[i], quadratic[0, 0, i] / sign[i] ** 2])
        if name in curves:
            # Each breakpoint carries the price of the segment that ends there.
            points, prices = curves[name]["p_pu"] * nominal[i] * sign[i], curves[name]["marginal_cost"] / sign[i]
            cost = replace(Cost.through(points, prices.iloc[1:], cost.no_load), curvature=cost.curvature)
        costs.append(cost)
    return costs


def add_links(links: Table) -> None:
    for attribute in ("efficiency", "marginal_cost"):
        links.refuse(f"{attribute} is piecewise; give it one value", links.names.isin(list(links.piecewise(attribute))))
    low, high = _power_range(links, links.nominal("p_nom"))
    links.draft.add_links(
        links.names,
        link_from=links.text("bus0"),
        link_to=links.text("bus1"),
        link_efficiency=links.number("efficiency"),
        link_min=low,
        link_max=high,
        link_price=links.number("marginal_cost"),
    )
    _add_further_ports(links)
    links.note_left_out("marginal_cost_quadratic", "stand_by_cost", "delay")
    _note_commitment(links)
    _add_own_jobs(links, "link")


def _add_further_ports(links: Table) -> None:
    for column in links.component.static.filter(regex=r"^bus([2-9]|\d\d+)$"):
        buses, number = links.text(column), column.removeprefix("bus")
        used, attribute = buses != "", f"efficiency{number}"
        links.refuse(f"{attribute} is piecewise; give it one value", links.names.isin(list(links.piecewise(attribute))))
        efficiency = np.where(used, links.series(attribute, 1.0), 0.0)
        links.refuse(f"{attribute} is not a number", np.isnan(efficiency), efficiency)
        links.note_left_out(f"delay{number}")
        names, taken = links.names[used], set(links.draft.labels("port"))
        labels = [unused_label(f"{name} ({column})", taken) for name in names]
        links.draft.add("port", labels, port_link=names, port_bus=buses[used], port_efficiency=efficiency[..., used])


def _power_range(table: Table, nominal: Floats) -> tuple[Floats, Floats]:
    low, high = table.per_unit("p_min_pu", nominal), table.per_unit("p_max_pu", nominal)
    set_point = table.series("p_set")
    free = np.isnan(set_point)
    table.note("p_set takes the place of the limits of {}, as in PyPSA's optimisation. Clear it to free them.", ~free)
    return np.where(free, low, set_point), np.where(free, high, set_point)


def _note_commitment(table: Table) -> None:
    text = "Unit commitment is left out for {}: they are on unless out, with no start-up costs or minimum times."
    table.note(text, table.fixed("committable").astype(bool))
    ramps = np.isfinite(table.series("ramp_limit_up")) | np.isfinite(table.series("ramp_limit_down"))
    table.note("The ramp limits of {} are left out.", ramps)


def _add_own_jobs(table: Table, kind: str) -> None:
    wanted = pd.Series(table.fixed("maintainable", False)).fillna(False).to_numpy(dtype=bool)
    hours, derate, count = (
        table.fixed(f"maintenance_{attribute}", default).astype(float)
        for attribute, default in (("duration", 0.0), ("pu", 1.0), ("events", 1))
    )
    table.refuse("maintenance_duration is not above 0", wanted & ~(hours > 0), hours)
    table.refuse("maintenance_pu is not between 0 and 1", wanted & ~((derate >= 0) & (derate <= 1)), derate)
    table.refuse(
        "maintenance_events is not a whole number of 0 or more", wanted & ~((count >= 0) & (count % 1 == 0)), count
    )
    table.draft.add(
        "own_job",
        table.names[wanted],
        own_job_asset=table.names[wanted],
        own_job_kind=kind,
        own_job_hours=hours[wanted],
        own_job_derate=derate[wanted],
        own_job_count=count[wanted],
    )
