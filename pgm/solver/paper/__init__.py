"""The paper's method, literally: counters, a copy of the dispatch for each realisation, and a dual MILP adversary.

It is the reference against which the decomposed method is checked, and it suits small systems only.
"""

from pgm.solver.paper.loop import solve_paper

__all__ = ["solve_paper"]
