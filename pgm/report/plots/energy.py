"""The storages that carry the most from one period to another."""

import numpy as np

from pgm.report.energy import boundary_levels, largest_storages, level_ranges
from pgm.report.plots import canvas
from pgm.report.plots.canvas import Chart
from pgm.report.result_data import ResultData


def levels(result: ResultData) -> Chart:
    """Each storage's level at the ends of the periods, as a share of its highest, over the band that it keeps to."""
    dataset, names = result.dataset, largest_storages(result, len(canvas.SERIES))
    ranges = level_ranges(result)
    ends, positions = boundary_levels(result), dataset.get_index("storage").get_indexer(names)
    chart, (axes,) = canvas.panels(2.6)
    lines = []
    for name, position, colour in zip(names, positions, canvas.SERIES, strict=False):
        highest = np.abs(ranges[..., position]).max()
        low, high = 100 * ranges[..., position] / (highest or 1.0)
        canvas.band(axes, low, high, color=colour, alpha=0.12)
        label = f"{canvas.label(name)} ({highest:,.0f} MWh)"
        shares = 100 * ends[:, position] / (highest or 1.0)
        lines += axes.plot(np.arange(len(ends)) + 0.5, shares, color=colour, label=label)
    canvas.value_axis(axes, "% of its highest level")
    canvas.period_axis(axes, result.data)
    canvas.legend(axes, lines)
    return chart


def water_values(result: ResultData) -> Chart:
    names, values = largest_storages(result, len(canvas.SERIES)), result.dataset["water_value"]
    chart, (axes,) = canvas.panels(2.2)
    lines = [
        canvas.steps(axes, values.sel(storage=name), color=colour, label=canvas.label(name))
        for name, colour in zip(names, canvas.SERIES, strict=False)
    ]
    # From 0, or rounding in a flat value would fill the chart.
    axes.update_datalim([(1, 0)])
    axes.use_sticky_edges = False
    axes.autoscale_view()
    canvas.value_axis(axes, "Value per MWh in store")
    canvas.period_axis(axes, result.data)
    canvas.legend(axes, lines)
    return chart
