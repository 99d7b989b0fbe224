"""Each rule of a conflict as a sentence in the planner's words, with where it was written."""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from pgm.model.arrays import Mask
from pgm.model.rules.reserve import capacity_lost, spare_capacity
from pgm.solver.conflict.rulebook import JOB_RULES, Rule
from pgm.words import listed, plural

NAMES_SHOWN = 11


def in_words(data: xr.Dataset, conflict: list[Rule]) -> tuple[str, ...]:
    wording = _Wording(data, {rule.kind for rule in conflict})
    subjects = (wording.jobs[rule.which] if rule.kind in JOB_RULES else rule.which for rule in conflict)
    return tuple(getattr(wording, rule.kind)(subject) for rule, subject in zip(conflict, subjects, strict=True))


@dataclass(frozen=True)
class Job:
    """A row of the maintenance table."""

    label: str
    asset: str
    duration: int
    min_before: int
    max_available: int
    age: int
    count: int
    earliest: int
    latest: int
    agreed: int
    crew: float
    source: str


class _Wording:
    """One method for each kind of rule. A duration, an age, a crew or a derate is a fact within a sentence."""

    def __init__(self, data: xr.Dataset, kinds: set[str]) -> None:
        self.data, self.kinds, self.word = data, kinds, data.attrs["period_word"]
        table = [data[f"job_{column.name}"].values.tolist() for column in fields(Job)[1:]]
        self.jobs = [Job(*row) for row in zip(data["job"].values.tolist(), *table, strict=True)]
        self.lost = capacity_lost(data).max(["period", "block"]) if "reserve_margin" in kinds and self.jobs else None

    def count(self, job: Job) -> str:
        if job.count == 0:
            return f"{job.label} may have no outage ({job.source}: count)"
        outages = "one outage" if job.count == 1 else f"{job.count} separate outages"
        return f"{job.label} needs {outages} of {self._work(job)}{self._room(job)} ({job.source})"

    def earliest(self, job: Job) -> str:
        return f"{job.label} may not start before {self._span(job.earliest)} ({job.source}: earliest)"

    def latest(self, job: Job) -> str:
        return f"{job.label} must end by {self._span(job.latest)} ({job.source}: latest)"

    def agreed_start(self, job: Job) -> str:
        outage = f"an outage agreed from {self._span(job.agreed)}, of {self._work(job)}"
        return f"{job.label} has {outage}{self._room(job)} ({job.source}: start)"

    def min_available(self, job: Job) -> str:
        rule = f"must be available for {self._length(job.min_before)} before an outage"
        return f"{job.label} {rule}{self._age(job)} ({job.source}: min_available)"

    def max_available(self, job: Job) -> str:
        rule = f"may be available for at most {self._length(job.max_available)} in a row{self._age(job)}"
        return f"{job.label} {rule}; an outage takes {self._work(job)}{self._room(job)} ({job.source}: max_available)"

    def blackout(self, entry: int) -> str:
        members = self.data["blackout_member"].values[entry]
        first, last = (int(self.data[name].values[entry]) for name in ("blackout_start", "blackout_end"))
        whose = "" if members.all() else f" for {self._names(members)}"
        verb = "is" if first == last else "are"
        return f"{self._span(first, last)} {verb} a blackout{whose} (rules.blackouts, entry {entry + 1})"

    def order(self, entry: int) -> str:
        first, then = self.data["order_first"].values[entry], self.data["order_then"].values[entry]
        gap = int(self.data["order_gap"].values[entry])
        wait = f"{self._length(gap)} after " if gap else ""
        work = " or ".join(dict.fromkeys(self._work(self.jobs[job]) for job in np.flatnonzero(first)))
        rule = f"{self._names(then)} may not start until {wait}{self._names(first)} has had an outage of {work}"
        return f"{rule} (rules.order, entry {entry + 1})"

    def group(self, entry: int) -> str:
        members = self._names(self.data["group_member"].values[entry])
        most = int(self.data["group_max_out"].values[entry])
        return f"at most {most} of {members} may be out at once (rules.groups, entry {entry + 1})"

    def crew_limit(self, spell: tuple[int, int]) -> str:
        when = "" if spell == (1, self.data.sizes["period"]) else f" in {self._span(*spell)}"
        return f"the crew limit{when} is {self.data['crew_limit'].values[spell[0] - 1]:g} (rules.crew_limit)"

    def reserve_margin(self, _: None) -> str:
        spare = spare_capacity(self.data).min("block").values
        tightest = self._span(int(spare.argmin()) + 1)
        if spare.min() < 0:
            effect = f"needs {-spare.min():,.1f} MW more than there is in {tightest}, even with nothing out"
        else:
            effect = f"lets {spare.min():,.1f} MW be out in {tightest}, and never more than {spare.max():,.1f} MW"
        return f"a reserve margin of {100 * self.data.attrs['reserve_margin']:g} % {effect} (rules.reserve_margin)"

    def own(self, name: str) -> str:
        return f'your own constraint "{name}"'

    def _work(self, job: Job) -> str:
        """How long an outage is, and what it takes of whatever is scarce in this conflict."""
        takes = [f"a crew of {job.crew:g}"] if "crew_limit" in self.kinds and job.crew else []
        if self.lost is not None and (mw := float(self.lost.sel(job=job.label))):
            takes.append(f"{mw:,.1f} MW out")
        return self._length(job.duration) + (f" with {listed(takes)}" if takes else "")

    def _room(self, job: Job) -> str:
        """What always holds of an outage, and so is no rule of its own."""
        shared = sum(other.asset == job.asset for other in self.jobs) > 1
        apart = f" and apart from the other jobs of {job.asset}" if shared else ""
        return f", inside the {self.data.sizes['period']}-{self.word} horizon{apart}"

    def _age(self, job: Job) -> str:
        return f", and has been for {self._length(job.age)} already" if job.age else ""

    def _names(self, members: Mask) -> str:
        """An asset by its name if all its jobs are members, otherwise the jobs."""
        partly = {self.jobs[job].asset for job in np.flatnonzero(~members)}
        chosen = (self.jobs[job] for job in np.flatnonzero(members))
        names = dict.fromkeys(job.label if job.asset in partly else job.asset for job in chosen)
        return listed(list(names), most=NAMES_SHOWN)

    def _length(self, periods: int) -> str:
        return f"{periods} {plural(self.word, periods)}"

    def _span(self, first: int, last: int | None = None) -> str:
        last = last or first
        words = f"{self.word} {first}" if first == last else f"{self.word}s {first} to {last}"
        if "period_start" in self.data and 1 <= first <= last <= self.data.sizes["period"]:
            days = self.data["period_start"].values[first - 1], self.data["period_end"].values[last - 1]
            words += f" [{' to '.join(dict.fromkeys(str(np.datetime_as_string(day, 'D')) for day in days))}]"
        return words
