"""Each rule as a sentence in the planner's words, with where it was written."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from pgm.model.rules.reserve import spare_capacity

MOST_NAMES = 12


@dataclass(frozen=True)
class Job:
    """A row of the maintenance table."""

    label: str
    asset: str
    duration: int
    min_before: int
    min_between: int
    max_available: int
    age: int
    count: int
    earliest: int
    latest: int
    agreed: int
    crew: float
    source: str


class Wording:
    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.word = data.attrs["period_word"]
        table = [data[f"job_{column.name}"].values.tolist() for column in fields(Job)[1:]]
        self.jobs = [Job(*row) for row in zip(data["job"].values.tolist(), *table, strict=True)]

    def count(self, job: Job) -> str:
        if job.count == 0:
            return f"{job.label} may have no outage ({job.source}: count)"
        outages = "one outage" if job.count == 1 else f"{job.count} separate outages"
        return f"{job.label} needs {outages} of {self._length(job.duration)}{self._room(job)} ({job.source})"

    def earliest(self, job: Job) -> str:
        return f"{job.label} may not start before {self._period(job.earliest)} ({job.source}: earliest)"

    def latest(self, job: Job) -> str:
        return f"{job.label} must end by {self._period(job.latest)} ({job.source}: latest)"

    def agreed_start(self, job: Job) -> str:
        outage = f"an agreed outage of {self._length(job.duration)} from {self._period(job.agreed)}"
        return f"{job.label} has {outage}{self._room(job)} ({job.source}: start)"

    def min_available(self, job: Job) -> str:
        least = self._length(max(job.min_before, job.min_between))
        return (
            f"{job.label} must be available for {least} before an outage{self._age(job)} ({job.source}: min_available)"
        )

    def max_available(self, job: Job) -> str:
        rule = f"may be available for at most {self._length(job.max_available)} in a row"
        outages = f"between outages of {self._length(job.duration)}{self._room(job)}"
        return f"{job.label} {rule} {outages}{self._age(job)} ({job.source}: max_available)"

    def blackout(self, entry: int) -> str:
        members = self.data["blackout_member"].values[entry]
        first, last = (int(self.data[name].values[entry]) for name in ("blackout_start", "blackout_end"))
        whose = "" if members.all() else f" for {self._names(members)}"
        verb = "is" if first == last else "are"
        return f"{self._span(first, last)} {verb} a blackout{whose} (rules.blackouts, entry {entry + 1})"

    def order(self, entry: int) -> str:
        first, then = (self._names(self.data[name].values[entry]) for name in ("order_first", "order_then"))
        gap = int(self.data["order_gap"].values[entry])
        when = f"at least {self._length(gap)} after" if gap else "after"
        return f"{then} must start {when} the first outage of {first} has ended (rules.order, entry {entry + 1})"

    def group(self, entry: int) -> str:
        members = self._names(self.data["group_member"].values[entry])
        most = int(self.data["group_max_out"].values[entry])
        return f"at most {most} of {members} may be out at once (rules.groups, entry {entry + 1})"

    def crew_limit(self, first: int, last: int) -> str:
        limit = self.data["crew_limit"].values[first - 1]
        when = "" if (first, last) == (1, self.data.sizes["period"]) else f" in {self._span(first, last)}"
        needs = _listed(f"{job.label} needs {job.crew:g}" for job in self.jobs if job.crew)
        return f"a crew of at most {limit:g} is on hand{when}, where {needs} (rules.crew_limit)"

    def reserve_margin(self) -> str:
        spare = spare_capacity(self.data).min("block").values
        tightest = int(spare.argmin())
        if spare[tightest] < 0:
            effect = f"which is {-spare[tightest]:,.1f} MW more than there is in {self._period(tightest + 1)}"
            effect += " even with nothing out"
        else:
            effect = f"which lets {spare[tightest]:,.1f} MW be out in {self._period(tightest + 1)}"
            effect += f" and never more than {spare.max():,.1f} MW"
        margin = 100 * self.data.attrs["reserve_margin"]
        return f"available capacity must exceed demand by {margin:g} %, {effect} (rules.reserve_margin)"

    def own_constraint(self, name: str) -> str:
        return f'your own constraint "{name}"'

    def _room(self, job: Job) -> str:
        """What always holds of an outage, and so is no rule of its own."""
        shared = sum(other.asset == job.asset for other in self.jobs) > 1
        apart = f", apart from the other jobs of {job.asset}" if shared else ""
        return f" within the {self.data.sizes['period']}-{self.word} horizon{apart}"

    def _age(self, job: Job) -> str:
        return f", and has been available for {self._length(job.age)} already" if job.age else ""

    def _names(self, members: np.ndarray) -> str:
        """An asset by its name if all its jobs are members, otherwise the jobs."""
        partly = {job.asset for job, member in zip(self.jobs, members, strict=True) if not member}
        chosen = (job for job, member in zip(self.jobs, members, strict=True) if member)
        return _listed(dict.fromkeys(job.label if job.asset in partly else job.asset for job in chosen))

    def _length(self, periods: int) -> str:
        return f"{periods} {self.word}{'' if periods == 1 else 's'}"

    def _period(self, period: int) -> str:
        return self._span(period, period)

    def _span(self, first: int, last: int) -> str:
        words = f"{self.word} {first}" if first == last else f"{self.word}s {first} to {last}"
        if "period_start" in self.data and 1 <= first <= last <= self.data.sizes["period"]:
            days = self.data["period_start"].values[first - 1], self.data["period_end"].values[last - 1]
            words += f" [{' to '.join(dict.fromkeys(str(np.datetime_as_string(day, 'D')) for day in days))}]"
        return words


def _listed(items: Iterable[str]) -> str:
    names = list(items)
    if len(names) > MOST_NAMES:
        names[MOST_NAMES - 1 :] = [f"{len(names) - MOST_NAMES + 1} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)
