"""Cost curves as the tools give them, and their cut into linear segments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pgm.arrays import Floats


@dataclass(frozen=True)
class Cost:
    """A unit's cost per hour: piecewise linear, plus a polynomial's terms of degree two and up.

    `prices` has one entry more than `kinks`. The first and last price hold outwards without end.
    """

    prices: tuple[float, ...]
    kinks: tuple[float, ...] = ()
    no_load: float = 0.0
    curvature: tuple[float, ...] = ()

    @classmethod
    def polynomial(cls, coefficients: ArrayLike) -> "Cost":
        """From coefficients in rising order of degree."""
        terms = np.append(np.asarray(coefficients, dtype=float), [0.0, 0.0])
        return cls((terms[1],), no_load=terms[0], curvature=tuple(np.trim_zeros(terms[2:], "b")))

    @classmethod
    def through(cls, points: ArrayLike, prices: ArrayLike, first_cost: float) -> "Cost":
        """From the prices between rising points, and the cost per hour at the first of them."""
        mw, slopes = np.asarray(points, dtype=float), np.asarray(prices, dtype=float)
        shape = cls(tuple(slopes), tuple(mw[1:-1]))
        return cls(shape.prices, shape.kinks, no_load=first_cost - shape._linear_cost(mw[0]))

    @property
    def has_one_price(self) -> bool:
        return not self.curvature and len(set(self.prices)) <= 1

    def _linear_cost(self, output: float) -> float:
        starts, ends = np.array([-np.inf, *self.kinks]), np.array([*self.kinks, np.inf])
        return float((np.clip(output, starts, ends) - np.clip(0.0, starts, ends)) @ np.array(self.prices))

    def cut(self, low: float, high: float, secant_points: Floats) -> tuple[Floats, Floats]:
        """The breakpoints from `low` to `high`, and the price between each two."""
        inner = np.array([*self.kinks, *([0.0, *secant_points] if self.curvature else [])])
        points = np.array([low, *np.unique(inner[(inner > low) & (inner < high)]), high])
        left, right = points[:-1], points[1:]
        prices = np.array(self.prices)[np.searchsorted(self.kinks, (left + right) / 2)]
        for degree, coefficient in enumerate(self.curvature, start=2):
            prices += coefficient * sum(left**k * right ** (degree - 1 - k) for k in range(degree))
        return points, prices


MISSING = Cost((np.nan,))


def segment_table(curves: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats, Floats]:
    """Starts, ends and prices by unit and segment. Short curves are padded with segments of no width."""
    width = max(len(prices) for _, prices in curves)
    points = np.array([np.pad(mw, (0, width + 1 - len(mw)), "edge") for mw, _ in curves])
    prices = np.array([np.pad(price, (0, width - len(price)), "edge") for _, price in curves])
    return points[:, :-1].copy(), points[:, 1:].copy(), prices
