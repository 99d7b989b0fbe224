"""The demand profile: factors on the loads, in rows that are the blocks of each period."""

from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from pgm.errors import InputError
from pgm.study import limits
from pgm.study.faults import Faults, listing
from pgm.study.reading.calendar import Calendar
from pgm.study.reading.origin import Origin
from pgm.study.schema.settings import Horizon
from pgm.study.tables import columns
from pgm.study.tables.reader import read_table


@dataclass(frozen=True)
class Profile:
    name: str
    factors: list[list[float]]
    """By period and block."""
    hours: list[list[float]]
    """Likewise; empty for a period whose rows give none."""

    def period_length(self, horizon: Horizon, notes: list[str]) -> float:
        """`hours_per_period`, which the rows' hours must add up to, or else may set."""
        totals = {period: sum(hours) for period, hours in enumerate(self.hours, 1) if hours}
        may_be_short = len(self.hours) if len(self.hours) > 1 else None
        fixed = "hours_per_period" in horizon.model_fields_set or horizon.start is not None
        whole = [total for period, total in totals.items() if period != may_be_short]
        length = horizon.hours_per_period if fixed or not whole else float(f"{median(whole):.6g}")
        leeway = 1.001 if length >= 24 else length / 1000  # for a change of clocks, or for rounding
        odd = [
            period
            for period, total in totals.items()
            if total > length + leeway or (total < length - leeway and period != may_be_short)
        ]
        faults = Faults()
        for period in odd if fixed else ():
            faults.add(
                f"{self.name}, column hours: period {period} adds up to {totals[period]:g} hours, "
                f"but horizon.hours_per_period is {length:g}"
            )
        faults.check()
        if odd:
            notes.append(f"{self.name}: periods differ in length; period {listing(odd)} is not {length:g} hours.")
        return length


def read_profile(source: Any, calendar: Calendar, origin: Origin) -> Profile:
    table = read_table(source, "demand_profile", columns.DEMAND_PROFILE, origin, replace(calendar, periods=None))
    table.check()
    if not table.numbers:
        raise InputError(f"{table.name}: the profile has no rows")
    last = max(table.columns["period"])
    periods = calendar.periods or last
    factors: list[list[float]] = [[] for _ in range(periods)]
    hours: list[list[float]] = [[] for _ in range(periods)]
    timed = {row["period"] for _, row in table if row["hours"]}
    for number, row in table:
        if row["period"] in timed and not row["hours"]:
            table.fault(number, "hours", f"the value is missing, though period {row['period']} has hours in other rows")
        if row["period"] <= periods:
            factors[row["period"] - 1].append(row["factor"])
            hours[row["period"] - 1] += [row["hours"]] if row["hours"] else []
    if missing := [period for period, rows in enumerate(factors, 1) if not rows]:
        table.faults.add(f"{table.name}, column period: no row for period {listing(missing)} of the {periods} periods")
    table.check()
    limits.BLOCKS.check(max(map(len, factors)), table.name)
    if last > periods:
        origin.notes.append(f"{table.name} runs to period {last}; its rows after period {periods} are not used.")
    return Profile(table.name, factors, hours)
