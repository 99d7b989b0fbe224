"""Seeded storage, caps and links with several ends. A case is drawn again until each of its features binds."""

import math
from dataclasses import replace

from tests.brute_force.case import Job, Link, Storage, Uncertainty
from tests.brute_force.optimum import BruteForce

WEEK = 168
NOTICEABLE = 1e-4  # of the total cost


def peak(case):
    return sum(abs(mw) for mw in case.loads.values())


def load_bus(rng, case):
    return rng.choice(list(case.loads))


def changed(items, name, **fields):
    return tuple(replace(item, **fields) if item.name == name else item for item in items)


def named(items, name):
    return next((item for item in items if item.name == name), None)


def by_price(case):
    """The four thermal units, cheapest first."""
    return sorted(case.units[:4], key=lambda unit: unit.segments[0][1])


def all_year(case, mw):
    return round(mw * WEEK * len(case.periods))


def reservoir(rng, case):
    """A dam with a wet season and a dry one. Features that need it add it."""
    if named(case.storage, "dam"):
        return case
    mw = round(peak(case) * rng.uniform(0.2, 0.5))
    inflow = tuple(round(mw * rng.choice([0, 0.1, 0.3, 0.9, 1.6])) for _ in case.periods)
    losses = 1, rng.choice([1, 0.9]), rng.choice([0, 0, 0.0005])
    size = mw, round(mw * WEEK * rng.uniform(0.4, 2))
    dam = Storage("dam", load_bus(rng, case), *size, *losses, rng.choice([0, 2]), inflow, pumps=False)
    return replace(case, storage=(*case.storage, dam))


def of_the_dam(change):
    """A feature that sets the dam's fields from `change(rng, case, dam)`."""

    def add(rng, case):
        case = reservoir(rng, case)
        return replace(case, storage=changed(case.storage, "dam", **change(rng, case, named(case.storage, "dam"))))

    return add


def initial_level(rng, _, dam):
    return {"initial": round(dam.mwh * rng.uniform(0, 1)), "standing_loss": rng.choice([0, 0.0005])}


def storage_prices(rng, case, dam):
    flood = rng.choice(case.periods)
    inflow = tuple(4 * dam.mw if period == flood else mw for period, mw in enumerate(dam.inflow, 1))
    return {"inflow": inflow, "spill_price": rng.choice([3, 40]), "level_price": rng.choice([0.01, 0.05, -0.02])}


def set_points(rng, case, dam):
    periods = rng.sample(case.periods, 2)
    points = [(t, rng.randrange(len(case.profile[t - 1])), round(dam.mwh * rng.uniform(0.1, 0.7))) for t in periods]
    return {"set_points": tuple(points)}


def missed_level(rng, case, dam):
    """More is drawn off in one period than the dam can hold."""
    dry = rng.choice(case.periods)
    return {"inflow": tuple(-round(1.2 * dam.mwh / WEEK) if t == dry else mw for t, mw in enumerate(dam.inflow, 1))}


def level_limits(rng, case):
    """A store that must keep between two curves."""
    mwh = round(peak(case) * WEEK * rng.uniform(0.1, 0.5))
    limits = tuple((rng.choice([-0.1, 0, 0.2, 0.5]), rng.choice([0.5, 0.8, 1])) for _ in case.periods)
    fields = {"initial": rng.choice([None, round(0.4 * mwh)]), "standing_loss": rng.choice([0, 0.001])}
    tank = Storage("tank", load_bus(rng, case), math.inf, mwh, price=rng.choice([0, 3]), limits=limits, **fields)
    return replace(case, storage=(*case.storage, tank))


def fuel_store(rng, case):
    """A cheap plant, as a link from a bus that has too little fuel for the year."""
    mw, bus = round(peak(case) * rng.uniform(0.4, 1)), case.buses
    mwh = all_year(case, mw * rng.uniform(0.2, 0.6))
    fields = {"price": rng.choice([0, 2]), "standing_loss": rng.choice([0, 0.0002])}
    stock = Storage("stock", bus, math.inf, mwh, initial=mwh, carrier="oil", **fields)
    burner = Link("burner", bus, load_bus(rng, case), mw, rng.choice([0.4, 0.5]), price=1)
    jobs = (*case.jobs[:2], Job("burner", 1)) if rng.random() < 0.3 else case.jobs
    return replace(case, buses=bus + 1, storage=(*case.storage, stock), links=(*case.links, burner), jobs=jobs)


def cascade(rng, case):
    """The upper plant makes power, and passes its water to a lower dam. It may draw power at a third end."""
    mw, bus = round(peak(case) * rng.uniform(0.2, 0.4)), case.buses
    inflow = tuple(round(mw * rng.choice([0, 0.3, 1.2])) for _ in case.periods)
    upper = Storage("upper", bus, 2 * mw, mw * WEEK, inflow=inflow, pumps=False)
    lower = Storage("lower", bus + 1, math.inf, round(mw * WEEK * rng.uniform(0.2, 1)))
    ends = ((bus + 1, 1), *rng.choice([(), ((load_bus(rng, case), -0.1),)]))
    plants = (
        Link("upper plant", bus, load_bus(rng, case), mw, 0.9, other_ends=ends),
        Link("lower plant", bus + 1, load_bus(rng, case), mw, 0.5),
    )
    jobs = (*case.jobs[:1], Job(rng.choice(plants).name, rng.randint(1, 2)))
    return replace(case, buses=bus + 2, storage=(*case.storage, upper, lower), links=case.links + plants, jobs=jobs)


def varying_efficiency(rng, case):
    efficiency = tuple(tuple(rng.randint(5, 10) / 10 for _ in period) for period in case.profile)
    link = Link("H2", by_price(case)[0].bus, load_bus(rng, case), rng.randint(20, 80), efficiency)
    return replace(case, links=(*case.links, link)) if link.start != link.end else case


def co2_cap(rng, case):
    """The cheaper a unit, the more it emits. Fuel that is taken from a store counts too."""
    units = case.units
    for unit, carrier in zip(by_price(case), ("coal", "coal", "gas", "biomass"), strict=True):
        units = changed(units, unit.name, carrier=carrier, efficiency=rng.choice([0.4, 0.5]))
    cap = all_year(case, peak(case) * rng.uniform(0.25, 0.55))
    return replace(case, units=units, emissions={"coal": 0.34, "gas": 0.2, "oil": 0.27}, co2_cap=cap)


def carrier_limit(rng, case):
    """On the output of the two cheapest units, or of the two dearest."""
    cheap, units = rng.random() < 0.5, case.units
    pair = by_price(case)[:2] if cheap else by_price(case)[2:]
    for unit in pair:
        units = changed(units, unit.name, carrier="peat")
    mwh = all_year(case, sum(unit.capacity for unit in pair) * rng.uniform(0.2, 0.4))
    limit = ("peat", -math.inf, mwh) if cheap else ("peat", mwh, math.inf)
    return replace(case, units=units, carrier_limits=(limit,))


def energy_limits(rng, case):
    """The cheapest unit may make little, and the dearest must make much."""
    cheapest, *_, dearest = by_price(case)
    most, least = (all_year(case, unit.capacity * rng.uniform(0.15, 0.45)) for unit in (cheapest, dearest))
    units = changed(case.units, cheapest.name, most_mwh=most, least_mwh=rng.choice([-math.inf, most // 2, most]))
    return replace(case, units=changed(units, dearest.name, least_mwh=least))


def energy_spans(rng, case):
    """Limits on parts of the horizon, which may overlap and may leave periods free."""
    cheapest, *_, dearest = by_price(case)

    def span(unit, length):
        first = rng.randint(1, len(case.periods) - length + 1)
        return first, first + length - 1, round(unit.capacity * WEEK * length * rng.uniform(0.1, 0.5))

    most = tuple((first, last, -math.inf, mwh) for first, last, mwh in (span(cheapest, 1), span(cheapest, 3)))
    units = changed(case.units, cheapest.name, spans=most)
    return replace(case, units=changed(units, dearest.name, spans=((*span(dearest, 3), math.inf),)))


def missed_cap(rng, case):
    """A unit must make more than it can, once it has been maintained."""
    unit = rng.choice(case.units[:2])
    least = all_year(case, unit.capacity * 0.95)
    return replace(case, units=changed(case.units, unit.name, least_mwh=least, most_mwh=math.inf))


def storage_jobs(rng, case):
    case = case if named(case.storage, "S1") else reservoir(rng, case)
    name = rng.choice([store.name for store in case.storage if store.name in ("S1", "dam")])
    return replace(case, jobs=(*case.jobs[-1:], Job(name, rng.randint(1, 2), 500, derate=rng.choice([1, 1, 0.6]))))


def dry_year(rng, case):
    """A factor in each scenario if there are any, and otherwise a deviation."""
    case = reservoir(rng, case)
    if case.scenarios:
        return replace(case, scenarios=tuple(replace(one, inflow=rng.randint(3, 14) / 10) for one in case.scenarios))
    widths = case.uncertainty or Uncertainty()
    widths = replace(widths, inflow=rng.choice([0.2, 0.5, 1]), budget=widths.budget or rng.randint(1, 3))
    return replace(case, uncertainty=widths)


def with_storage(name, **fields):
    return lambda case: replace(case, storage=changed(case.storage, name, **fields))


def with_link(name, **fields):
    return lambda case: replace(case, links=changed(case.links, name, **fields))


def without_energy_limits(case):
    return replace(case, units=tuple(replace(unit, least_mwh=-math.inf, most_mwh=math.inf) for unit in case.units))


def without_withdrawal(case):
    return with_storage("dam", inflow=tuple(max(mw, 0) for mw in named(case.storage, "dam").inflow))(case)


def without_varying_efficiency(case):
    link = named(case.links, "H2")
    return with_link("H2", efficiency=link.efficiency[0][0])(case) if link else case


def without_storage_jobs(case):
    return replace(case, jobs=tuple(replace(job, derate=0) if job.unit in ("S1", "dam") else job for job in case.jobs))


def without_dry_year(case):
    scenarios = tuple(replace(scenario, inflow=1) for scenario in case.scenarios)
    return replace(case, scenarios=scenarios, uncertainty=case.uncertainty and replace(case.uncertainty, inflow=0))


# Each feature: how it is added, and how the part of it that must matter is taken away again.
_FEATURES = {
    "reservoir": (reservoir, with_storage("dam", mwh=0, set_points=())),
    "initial_level": (of_the_dam(initial_level), with_storage("dam", initial=None)),
    "storage_prices": (of_the_dam(storage_prices), with_storage("dam", spill_price=0)),
    "set_points": (of_the_dam(set_points), with_storage("dam", set_points=())),
    "missed_level": (of_the_dam(missed_level), without_withdrawal),
    "level_limits": (level_limits, with_storage("tank", limits=None)),
    "fuel_store": (fuel_store, with_storage("stock", mwh=1e7, initial=1e7)),
    "cascade": (cascade, with_link("upper plant", other_ends=())),
    "varying_efficiency": (varying_efficiency, without_varying_efficiency),
    "co2_cap": (co2_cap, lambda case: replace(case, co2_cap=None)),
    "carrier_limit": (carrier_limit, lambda case: replace(case, carrier_limits=())),
    "energy_limits": (energy_limits, without_energy_limits),
    "energy_spans": (energy_spans, lambda case: replace(case, units=tuple(replace(u, spans=()) for u in case.units))),
    "missed_cap": (missed_cap, without_energy_limits),
    "storage_jobs": (storage_jobs, without_storage_jobs),
    "dry_year": (dry_year, without_dry_year),
}
ENERGY = {name: add for name, (add, _) in _FEATURES.items()}


def binds(case, plan, feature):
    """The plan would cost something else without the feature."""
    cost = BruteForce.total_cost if feature == "dry_year" else BruteForce.nominal_cost
    bound, free = (cost(BruteForce(one), plan) for one in (case, _FEATURES[feature][1](case)))
    return abs(bound - free) > NOTICEABLE * abs(bound)
