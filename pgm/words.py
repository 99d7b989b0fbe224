"""Numbers, periods and lists as people write them."""

import datetime
import math
import numbers
from collections.abc import Iterable, Sequence
from itertools import groupby


def amount(value: float | None) -> str:
    """1,234,568 or 12.35 or 0.00123: whole units once the fraction stops mattering."""
    if value is None or not math.isfinite(value):
        return "-"
    if abs(value) < 1:
        return f"{round(value, 9) + 0.0:.3g}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 2):,g}"


def megawatts(value: float) -> str:
    """1,234.5 MW, or 0.0123 MW on a very small grid."""
    return f"{value:,.1f} MW" if abs(value) >= 1 or not value else f"{value:.3g} MW"


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return "-"
    return f"{amount(100 * share)}%" if abs(share) >= 1e-6 or share == 0 else "<0.0001%"


def cell(value: object) -> str:
    """Any value of a table."""
    if value is None:
        return "-"
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return amount(float(value))
    return str(value)


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else noun + ("es" if noun.endswith(("s", "ch")) else "s")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def listed(items: Sequence[str], most: int = 8) -> str:
    """'a, b and c', or 'a, b and 5 more'."""
    items = [*items[:most], f"{len(items) - most} more"] if len(items) > most + 1 else items
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def period_list(periods: Iterable[int], word: str) -> str:
    """'week 3', or 'weeks 1-4, 9 and 12-13'."""
    ordered = sorted(set(periods))
    runs = [[period for _, period in run] for _, run in groupby(enumerate(ordered), lambda at: at[1] - at[0])]
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{plural(word, len(ordered))} {listed(spans, most=len(spans))}"
