"""The columns of every table. The reader and the reference in the docs both come from here."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from pgm.study import limits

Kind = Literal["name", "number", "share", "whole number", "period", "last period", "time", "ignored"]


def heading(cell: object) -> str:
    """A heading without its case, spacing and any unit of power, energy or money in brackets."""
    text = re.sub(r"\s*[(\[](mw|h|hours|periods|(\$|€|£|eur|usd|gbp)(/mwh)?)[)\]]$", "", str(cell).lower()[:100])
    return re.sub(r"[\s_-]+", "", text)


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str = ""
    default: str | None = None
    """In words. A column without one is required."""
    least: float | None = None
    most: float | None = None
    above: float | None = None
    aliases: tuple[str, ...] = ()


Layout = tuple[Column, ...]

_UNIT = Column("unit", "name", "Name in the network")
_ANY_BUS = Column("bus", "name", "Name in the network", "every bus")
_ANY_PERIOD = Column("period", "period", "Period or date", "every period")

MAINTENANCE = (
    Column("unit", "name", "A unit, line, transformer or link of the network"),
    Column("duration", "whole number", "Periods that an outage lasts", least=1, aliases=("RHF",)),
    Column("cost", "number", "Of each outage", "0", least=0, aliases=("MC",)),
    Column(
        "min_available",
        "whole number",
        "Fewest available periods before an outage",
        "0 before the first, 1 between two",
        least=0,
        aliases=("NHO",),
    ),
    Column("max_available", "whole number", "Most available periods in a row", "none", least=0, aliases=("MHO",)),
    Column("age", "whole number", "Periods already available when the horizon opens", "0", least=0),
    Column("count", "whole number", "Exact number of outages", "free with `max_available`, otherwise 1", least=0),
    Column("earliest", "period", "First period in which an outage may start", "the first"),
    Column("latest", "last period", "Last period in which an outage may end", "the last whole one"),
    Column("start", "period", "Start of an outage already agreed", "none"),
    Column("crew", "number", "Crew in use while out", "0", least=0),
    Column("derate", "share", "Share of capacity lost while out", "1", least=0, most=1),
    Column("job", "name", "Tells a unit's jobs apart: `overhaul` gives the job `G1 (overhaul)`", "its number"),
    Column("kind", "name", "`unit`, `line` or `link`, where they share a name", "the first of these"),
)
DEMAND_PROFILE = (
    Column("period", "period", "Period or date. Several rows of one period are its blocks"),
    Column("factor", "share", "On every load", least=0),
    Column("hours", "number", "Length of the block", "an equal part of the period", above=0),
)
COST_CURVES = (
    _UNIT,
    Column("mw", "number", "Width of the segment. A unit's rows run upwards from 0 MW", least=0),
    Column("price", "number", "Per MWh"),
)
MICROGRIDS = (
    _ANY_BUS,
    Column("segment", "name", "Label of the cost segment", "rows of one bus and period are its segments"),
    _ANY_PERIOD,
    Column("share", "share", "Capacity, as a share of the bus's nominal demand", least=0, most=1),
    Column("cost", "number", "Per MWh", aliases=("price",)),
)
SCENARIOS = (
    Column("scenario", "name", "Joins the rows of one scenario", "each row is a scenario"),
    Column("probability", "share", "On at least one row of each scenario", "all equally likely", least=0, most=1),
    _ANY_BUS,
    Column("unit", "name", "For `renewables`", "every wind and solar unit"),
    _ANY_PERIOD,
    Column("demand", "share", "Factor on nominal demand", "1", least=0),
    Column("microgrid_capacity", "share", "Factor on microgrid capacity", "1", least=0),
    Column("microgrid_cost", "share", "Factor on microgrid cost", "1", least=0),
    Column("renewables", "share", "Factor on availability, up to the unit's capacity", "1", least=0),
)
CREW_LIMIT = (_ANY_PERIOD, Column("limit", "number", "Most crew in use", least=0, aliases=("crew_limit",)))
FORCED_OUTAGE_RATES = (
    _UNIT,
    Column("rate", "share", "Probability that it is out", least=0, most=1, aliases=("FOR", "forced_outage_rate")),
)
SCHEDULE = (
    _UNIT,
    Column("start", "period", "First period out"),
    Column("end", "last period", "Last period out", "from the job's duration"),
    Column("job", "name", "Which of the unit's jobs", "the one that fits"),
    *(Column(name, "ignored", default="") for name in ("duration", "cost", "start_date", "end_date")),
)
ROW_LIMITS: dict[Layout, limits.Limit] = {MAINTENANCE: limits.JOBS}
SERIES_TIME = (
    Column("time", "time", "Date and time, time of day, or a count", aliases=("timestamp", "datetime", "snapshot")),
    Column("date", "time", "With `time` or `hour`"),
    *(Column(name, "whole number", "In place of `date`") for name in ("year", "month", "day")),
    Column("hour", "whole number", "Of the day, from 0 or from 1; alone, a count", aliases=("step", "time_step")),
    Column("period", "whole number", "Alone: the period whose hours its rows share. With a date: as `hour`"),
    Column("hours", "number", "That the row stands for. By default, until the next row", above=0),
)
SERIES_VALUES = {
    "demand_mw": Column("", "number"),
    "demand_mw_by_area": Column("", "number"),
    "demand_factor": Column("", "share", least=0),
    "available_mw": Column("", "number", least=0),
    "available_factor": Column("", "share", least=0, most=1),
    "price": Column("", "number"),
}


def widths(key: str) -> Layout:
    """The table of half-widths under `uncertainty.<key>`."""
    place = replace(_UNIT, default="every wind and solar unit") if key == "renewables" else _ANY_BUS
    most = None if key == "microgrid_cost" else 1
    aliases = (key, "half_width", "deviation", "value")
    return place, _ANY_PERIOD, Column("width", "share", "Share of nominal", least=0, most=most, aliases=aliases)
