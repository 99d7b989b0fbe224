"""The look that all plots share, set on each figure so that the user's matplotlib settings stay as they are."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY, YELLOW = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#f0e442",
)
INK, GREY, PALE = "#1f2933", "#7b8794", "#e4e7eb"
SERIES = (BLUE, ORANGE, GREEN, RED, PINK, SKY, YELLOW, GREY)

WIDTH = 10.0  # inches
_MOST_ROWS = 150
_LONGEST_LABEL = 32


class Chart(Figure):
    """A figure that a notebook shows without pyplot."""

    def png(self, dpi: int = 150) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=dpi, facecolor="white")
        return file.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(dpi=100)


def panels(*heights: float) -> tuple[Chart, list[Axes]]:
    """Axes of these heights in inches, one above the other, that share their x axis."""
    chart = Chart(figsize=(WIDTH, sum(heights) + 1.1), layout="constrained")
    stack = list(chart.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0])
    for axes in stack:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
        axes.grid(color=PALE, linewidth=0.7)
        axes.set_axisbelow(True)
    return chart, stack


def label(name: object) -> str:
    """A user's name as matplotlib must get it to print it as it is: dollar signs would start mathematics."""
    text = " ".join(str(name).split())
    if len(text) > _LONGEST_LABEL:
        # Long names often differ only at the end.
        text = f"{text[: _LONGEST_LABEL - 13]}…{text[-12:]}"
    return text.replace("$", r"\$")


def plain_numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value, 12) + 0.0:,.12g}")


def value_axis(axes: Axes, name: str) -> None:
    axes.set_ylabel(name, fontsize=9, color=INK)
    axes.yaxis.set_major_formatter(plain_numbers())


def period_axis(axes: Axes, data: xr.Dataset) -> None:
    count = data.sizes["period"]
    ticks = MaxNLocator(12, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(0, count)
    periods = sorted({1, *(int(tick) for tick in ticks if 1 <= tick <= count)})
    names = [str(period) for period in periods]
    if "period_start" in data:
        days = data["period_start"].to_series()
        names = [f"{period}\n{days[period]:%d %b %y}" for period in periods]
    axes.set_xticks(periods, names, fontsize=8 if "period_start" in data else 9)
    axes.set_xlim(0.5, count + 0.5)
    axes.set_xlabel(data.attrs["period_word"].capitalize(), fontsize=9, color=INK)


def rows_height(count: int) -> float:
    """Inches for so many named rows: roomy for a few, still legible for a hundred."""
    return max(0.9, min(0.32 * count, 1.6 + 0.125 * min(count, _MOST_ROWS)))


def row_axis(axes: Axes, names: Sequence[object]) -> None:
    """Rows from the top down, at 0, 1, 2..."""
    count = max(len(names), 1)
    shown = range(0, len(names), math.ceil(count / _MOST_ROWS))
    axes.set_yticks(shown, [label(names[row]) for row in shown], fontsize=9 if count <= 30 else 7.5)
    axes.set_ylim(count - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def steps(axes: Axes, values: ArrayLike, **style: Any) -> Any:
    """A value for each period, level across it."""
    values = np.asarray(values)
    return axes.stairs(values, np.arange(len(values) + 1) + 0.5, **{"baseline": None, "linewidth": 1.6, **style})


def band(axes: Axes, low: ArrayLike, high: ArrayLike, **style: Any) -> Any:
    return steps(axes, high, baseline=low, fill=True, linewidth=0, **style)


def heatmap(axes: Axes, values: ArrayLike, name: str, colours: Any, norm: Normalize) -> None:
    """Values by row and period, with a colour bar."""
    rows, periods = np.shape(values)
    extent = (0.5, periods + 0.5, rows - 0.5, -0.5)
    image = axes.imshow(values, colours, norm, aspect="auto", interpolation="nearest", extent=extent)
    axes.grid(visible=False)
    # A bar as tall as a hundred rows could not be read.
    share = min(1.0, 3.0 / rows_height(rows))
    scale = axes.inset_axes((1.015, 1 - share, 0.018, share))
    bar = axes.figure.colorbar(image, cax=scale, format=plain_numbers())
    bar.set_label(name, fontsize=9, color=INK)
    scale.tick_params(labelsize=8, color=GREY)


def legend(axes: Axes, handles: Sequence[Any] | None = None) -> None:
    """In a row above the axes, where it hides nothing."""
    handles = axes.get_legend_handles_labels()[0] if handles is None else handles
    names = [str(handle.get_label()) for handle in handles]
    columns = max(1, 110 // (max(map(len, names), default=0) + 6))
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1, "columnspacing": 1.4}
    axes.legend(handles, names, ncols=columns, frameon=False, fontsize=9, handlelength=1.4, **place)


def remark(axes: Axes, text: str) -> None:
    """Says why the axes are empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
