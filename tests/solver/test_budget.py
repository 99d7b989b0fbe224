import itertools

import numpy as np
import pytest

from pgm.solver import budget


def random_tables(seed, shape=(4, 4, 2)):
    """Mostly smooth, with the odd cliff where load would be shed."""
    rng = np.random.default_rng(seed)
    steps = rng.exponential(1.0, shape) * np.where(rng.random(shape) < 0.15, 30, 1)
    return 100 + steps.cumsum(axis=1).cumsum(axis=2), (int(rng.integers(1, 16)), int(rng.integers(0, 6)))


def paths(tables, budgets):
    cells = itertools.product(np.ndindex(tables.shape[1:]), repeat=len(tables))
    return [path for path in cells if (np.sum(path, axis=0) <= budgets).all()]


def cost(tables, path):
    return sum(table[cell] for table, cell in zip(tables, path, strict=True))


@pytest.fixture(params=["small", "large"])
def affordable(request):
    """Large tables take shortcuts, which small ones can be made to take too."""
    return 0 if request.param == "large" else np.inf


@pytest.mark.parametrize("seed", range(12))
def test_the_worst_path_equals_enumeration(seed, affordable):
    tables, budgets = random_tables(seed)
    value, path = budget.worst_path(tables, budgets, affordable)
    assert tuple(path) in paths(tables, budgets)
    assert value == pytest.approx(cost(tables, path))
    assert value == pytest.approx(max(cost(tables, other) for other in paths(tables, budgets)))


@pytest.mark.parametrize("seed", range(12))
def test_no_path_under_the_targets_passes_the_limit(seed, affordable):
    tables, budgets = random_tables(seed)
    every = paths(tables, budgets)
    value = max(cost(tables, path) for path in every)
    target = budget.targets(tables, budgets, value, value + 0.5, affordable)
    assert (target[:, 1:] > tables[:, 1:]).all()
    assert max(cost(target, path) for path in every) <= value + 0.5 + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_no_path_through_a_cell_is_dearer_than_its_bound(seed, affordable):
    tables, budgets = random_tables(seed)
    through = budget.dearest_through(tables, budgets, affordable)
    for path in paths(tables, budgets):
        assert min(table[cell] for table, cell in zip(through, path, strict=True)) >= cost(tables, path) - 1e-9
