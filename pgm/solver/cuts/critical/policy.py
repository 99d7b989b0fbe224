"""A policy of the adversary: it attacks each period with a chance that depends on which jobs are out there.

The chances of any schedule's periods add up to no more than a whole number of attacks. Systematic sampling turns them
into a mix of allocations that each make no more attacks than that. So the mean cost is no more than the worst case.
"""

from typing import NamedTuple

import numpy as np

from pgm.arrays import Flags, Floats, Ints
from pgm.solver.lp import Entries, LinearProgramme
from pgm.solver.realisation import Allocation, Subproblem

# Of two choices that do equally well where the outages stand, this favours the jobs that do most harm anywhere.
TIE_BREAK = 0.01


class Policy(NamedTuple):
    plain: list[Allocation]
    """By period: what it takes when it is not attacked."""
    attack: Allocation
    """What an attack adds to that."""
    chances: Floats
    """By job: what its outage adds to a period's chance of an attack, which stops at 1."""
    attacks: int
    """How many the budgets leave room for."""
    least_gain: float
    """What the weakest of those added to the response that it was made from."""
    price: float = 0.0
    """It earns this for each of them that it does not make, and pays it for each that it makes beyond them."""

    @classmethod
    def after(
        cls, allocations: list[Allocation], blamed: Flags, added: Floats, out: Floats, harms: Floats, durations: Ints
    ) -> "Policy":
        """It frees the budgets of the `blamed` periods, and spends them on the jobs that do harm.

        Those have one outage at most. The chances win back as much as they can of what those periods `added`.
        """
        freed, jobs = [own for own, free in zip(allocations, blamed, strict=True) if free], harms.any(axis=1)
        attack = Allocation(sum(own.deviations for own in freed) // len(freed), min(own.outages for own in freed))
        chances = np.zeros(len(out))
        chances[jobs] = _chances(out[jobs][:, blamed], added[blamed], harms[jobs].max(axis=1), durations[jobs])
        plain = [Allocation() if free else own for own, free in zip(allocations, blamed, strict=True)]
        return cls(plain, attack, chances, len(freed), float(added[blamed].min()))

    @property
    def shares_attacks(self) -> bool:
        """It follows several jobs, and has too few attacks for all their periods."""
        return bool(np.count_nonzero(self.chances) > 1 and ((self.chances > 0) & (self.chances < 1)).any())

    def by_cases(self, price: float) -> list["Policy"]:
        """Three policies, of which at least one holds for each schedule. They lose little where outages overlap.

        Rank a schedule's periods by what an attack would add, and take the last that the budgets reach. If it adds
        `price` or more, the first holds. If not, the others attack every period in which one of the jobs is out. The
        second holds if those are too many for the budgets, and the third if they are not.
        """
        always = self._replace(chances=np.sign(self.chances))
        return [self._replace(price=price), always._replace(price=price), always]

    def constant(self, durations: Ints) -> float:
        """The price of the attacks that are left if no chance is lost. A period's cuts earn that of any that is."""
        return self.price * float(self.attacks - self.chances @ durations)

    def subproblems(self, period: int) -> tuple[Subproblem, Subproblem]:
        """Without an attack, and with one."""
        plain, attack = self.plain[period], self.attack
        attacked = Allocation(plain.deviations + attack.deviations, plain.outages + attack.outages)
        return Subproblem(period, plain), Subproblem(period, attacked)


def _chances(out: Floats, added: Floats, harms: Floats, durations: Ints) -> Floats:
    """With as many attacks as `out` has periods. Its columns are the chance of each job, and then of each period."""
    (jobs, periods), lp = out.shape, LinearProgramme()
    worth = np.append(TIE_BREAK * harms * durations, added)
    lp.add_columns(np.zeros(len(worth)), np.ones(len(worth)), -worth / np.abs(worth).max())
    lp.add_rows(np.zeros(periods), Entries.of(np.hstack([out.T, -np.eye(periods)])), np.inf)
    lp.add_rows(-np.inf, Entries.of(np.append(durations, np.zeros(periods))[None]), periods)
    chances = lp.solution()[0][:jobs].clip(min=0) if lp.solve() == "optimal" else np.ones(jobs)
    # The bound rests on this, and not on the LP's tolerance.
    return np.asarray(chances * periods / max(chances @ durations, periods))
