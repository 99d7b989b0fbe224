"""What joins a case's periods: the quantities that are capped, and the price of missing a level or a cap."""

import math
from typing import NamedTuple


class Measure(NamedTuple):
    name: str
    units: dict[str, float]  # what each MWh of a unit's output counts
    storage: dict[str, float]  # what each MWh counts by which a level ends lower than it began
    caps: tuple[tuple[int, int, float, float], ...]  # (first period, last period, least, most)
    price: float

    @property
    def sides(self):
        upper = [("upper", 1)] * any(most < math.inf for *_, most in self.caps)
        return upper + [("lower", -1)] * any(least > -math.inf for *_, least, _ in self.caps)


def joins_periods(case):
    return bool(case.storage or measures(case))


def measures(case):
    """As in PyPSA, a carrier's storage counts unless it is cyclic."""

    def measure(name, units, storage, caps):
        sizes = [abs(factor) for factor in (*units.values(), *storage.values()) if factor] or [1]
        return Measure(name, units, storage, caps, 4 * case.value_of_lost_load / min(sizes))

    def all_year(least, most):
        return ((1, len(case.periods), least, most),)

    found = [measure(unit.name, {unit.name: 1}, {}, all_year(unit.least_mwh, unit.most_mwh)) for unit in case.units]
    found += [measure(f"{unit.name} by span", {unit.name: 1}, {}, unit.spans) for unit in case.units]
    burners = [unit for unit in case.units if not unit.wind]
    drained = [store for store in case.storage if store.initial is not None]
    if case.co2_cap is not None:
        units = {unit.name: case.emissions.get(unit.carrier, 0) / unit.efficiency for unit in burners}
        storage = {store.name: case.emissions.get(store.carrier, 0) for store in drained}
        found.append(measure("co2_emissions", units, storage, all_year(-math.inf, case.co2_cap)))
    for carrier, least, most in case.carrier_limits:
        units, storage = ({one.name: 1 for one in some if one.carrier == carrier} for some in (burners, drained))
        found.append(measure(carrier, units, storage, all_year(least, most)))
    return [one for one in found if one.sides]


def shortfall_price(case, store):
    """Per MWh by which a level is missed."""
    pumped = 1 / store.charge_efficiency if store.pumps else 1
    return 2 * case.value_of_lost_load * max(1, store.discharge_efficiency, pumped)
