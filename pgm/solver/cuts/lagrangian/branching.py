"""Branch and bound on the jobs of one period, depth first and compiled.

Its nodes take some tens of microseconds, where a MILP solver would take longer to begin. Each is closed by a dual
objective, so the bound holds whatever the pivots do.
"""

import numpy as np

from pgm.arrays import Flags, Floats
from pgm.solver import simplex, tolerances
from pgm.solver.compiled import compiled, inlined, inner
from pgm.solver.simplex import Tableau

# In choosing a job, each side counts as gaining at least this share of what it takes to close the node.
LEAST_GAIN = 0.02


@compiled
def branch(
    lp: Tableau, best: float, slack: float, nodes: int, pseudocosts: Floats, found: Flags
) -> tuple[float, int, int]:
    """A lower bound on the LP where its jobs are whole, the number of better sets met, and the number of nodes.

    It does not look for a set that beats `best` by less than `slack`, which doubles with each quarter of `nodes` once
    those are spent. The latest sets are left in `found`, which is (set, job). `pseudocosts` is (2, side, job): what
    branching has gained, and over what distance.
    """
    jobs = found.shape[1]
    path, is_first = np.empty(jobs, np.int64), np.empty(jobs, np.bool_)
    bounds, shares, out = np.empty(jobs), np.empty(jobs), np.empty(jobs)
    lowest, depth, met, solved = np.inf, 0, 0, 0
    while True:
        cutoff = best - slack * 2.0 ** max(4 * (solved - nodes) / nodes, 0.0)
        bound, solved = simplex.least_cost(lp, cutoff), solved + 1
        is_solved = bound > -np.inf
        if depth:
            job, bound = path[depth - 1], max(bound, bounds[depth - 1])
            _note(pseudocosts, job, int(lp.lower[job]), shares[depth - 1], min(bound, best) - bounds[depth - 1])
        if is_solved and bound < cutoff:
            for job in range(jobs):
                out[job] = lp.value[job] if lp.lower[job] < lp.upper[job] else lp.lower[job]
            job, side, tried = _choose(lp, out, bound, best, pseudocosts)
            solved += tried
            if job >= 0:
                path[depth], is_first[depth], bounds[depth], shares[depth] = job, True, bound, out[job]
                lp.lower[job] = lp.upper[job] = side
                depth += 1
                continue
            for job in range(jobs):
                found[met % len(found), job] = out[job] > 0.5
            best, met = bound, met + 1
        lowest = min(lowest, bound)
        while depth and not is_first[depth - 1]:
            depth -= 1
            lp.lower[path[depth]], lp.upper[path[depth]] = 0.0, 1.0
        if not depth:
            return lowest, met, solved
        job, is_first[depth - 1] = path[depth - 1], False
        lp.lower[job] = lp.upper[job] = 1 - lp.lower[job]


@inlined
def _choose(lp: Tableau, out: Floats, bound: float, best: float, pseudocosts: Floats) -> tuple[int, int, int]:
    """The job to branch on, or -1 if all are whole, and its cheaper side. A side that is new is tried, and counted."""
    chosen, cheaper, most, tried, least = -1, 0, -1.0, 0, LEAST_GAIN * (best - bound)
    for job, share in enumerate(out):
        if tolerances.LP < share < 1 - tolerances.LP:
            for side in range(2):
                if not pseudocosts[1, side, job]:
                    lp.lower[job] = lp.upper[job] = side
                    _note(pseudocosts, job, side, share, min(simplex.least_cost(lp, best), best) - bound)
                    lp.lower[job], lp.upper[job], tried = 0.0, 1.0, tried + 1
            when_in = share * pseudocosts[0, 0, job] / pseudocosts[1, 0, job]
            when_out = (1 - share) * pseudocosts[0, 1, job] / pseudocosts[1, 1, job]
            score = (when_in + least) * (when_out + least)
            if score > most or chosen < 0:
                chosen, cheaper, most = job, int(when_out < when_in), score
    return chosen, cheaper, tried


@inner
def _note(pseudocosts: Floats, job: int, side: int, share: float, gain: float) -> None:
    pseudocosts[0, side, job] += max(gain, 0.0)
    pseudocosts[1, side, job] += abs(side - share)
