"""Too small a bound on the margins would hide an overload from the proof, so it is checked against dense algebra."""

import numpy as np
import pytest

from pgm.solver.options import DispatchOptions
from pgm.solver.subproblem.system import Branches
from pgm.solver.subproblem.topology import Topology

OPTIONS = DispatchOptions()


def random_grid(rng):
    """Sparse enough to have bridges and islands, with parallel branches and buses that do not swing."""
    buses = int(rng.integers(4, 14))
    start = rng.integers(buses, size=buses + 3)
    end = (start + rng.integers(1, buses, size=len(start))) % buses
    deviations = int(rng.choice([2, 6, 2 * OPTIONS.margin_steps]))
    swings = rng.integers(buses, size=deviations), rng.uniform(1, 50, deviations)
    line = rng.integers(len(start) - 2, size=len(start))
    return Branches(buses, start, end, rng.uniform(1, 30, len(start)), np.zeros(len(start)), line, swings)


def largest_flows(grid, open_lines, count):
    """The most that `count` deviations move each flow, when their island makes up for them in proportion to swing."""
    closed, (bus, size), unit = ~np.isin(grid.line, open_lines), grid.swings, np.eye(grid.buses)
    ends = (unit[grid.start] - unit[grid.end]) * closed[:, None]
    joined = np.linalg.matrix_power(unit + abs(ends).T @ abs(ends), grid.buses) > 0
    share = joined[bus] * np.bincount(bus, size, grid.buses)
    injection = (unit[bus] - share / share.sum(axis=1, keepdims=True)) * size[:, None]
    angles = injection @ np.linalg.pinv(ends.T * grid.susceptance @ ends, 1e-10, hermitian=True)
    return np.sort(abs(angles @ ends.T * grid.susceptance), axis=0)[-count:].sum(axis=0)


@pytest.mark.parametrize("seed", range(40))
def test_no_choice_of_deviations_passes_the_bound(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng)
    intact = Topology(grid, OPTIONS)
    for opened in range(4):
        open_lines = tuple(rng.choice(grid.line, opened).tolist())
        for count in (1, 3, OPTIONS.margin_steps + 9):
            bound = Topology(grid, OPTIONS, open_lines, intact).margin_bound(count)
            assert (bound >= largest_flows(grid, open_lines, count) - 1e-7).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_of_the_intact_network_is_exact(seed):
    grid = random_grid(np.random.default_rng(seed))
    assert Topology(grid, OPTIONS).margin_bound(3) == pytest.approx(largest_flows(grid, (), 3), abs=1e-7)
