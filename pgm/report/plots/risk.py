"""What can go wrong: the worst realisation, the scenarios and the risk of a shortage."""

from typing import Any

import numpy as np

from pgm.report.plots import canvas
from pgm.report.plots.canvas import Chart
from pgm.report.result_data import ResultData
from pgm.report.tables import CHANGES

# By kind, and whether the value rises. The shapes nest, so that all of a bus's changes in a period can be seen.
_MARKS: dict[tuple[str, bool], tuple[str, dict[str, Any]]] = {
    ("line_outage", False): ("Line fails", {"marker": "X", "c": canvas.INK, "linewidths": 0}),
    ("unit_outage", False): ("Unit fails", {"marker": "P", "c": canvas.INK, "linewidths": 0}),
    ("demand", True): ("Demand higher", {"marker": "^", "c": canvas.RED, "linewidths": 0}),
    ("demand", False): ("Demand lower", {"marker": "v", "c": canvas.BLUE, "linewidths": 0}),
    ("renewables", False): ("Less wind or sun", {"marker": "v", "c": canvas.GREEN, "linewidths": 0}),
    ("microgrid_capacity", False): ("Less microgrid", {"marker": "s", "c": "none", "edgecolors": canvas.GREEN}),
    ("inflow", False): ("Less inflow", {"marker": "D", "c": canvas.SKY}),
    ("microgrid_cost", True): ("Dearer microgrid", {"marker": "o", "c": "none", "edgecolors": canvas.PINK}),
}


def realisation(result: ResultData) -> Chart:
    """A mark for each deviation and failure, by bus, line or unit and period."""
    changes = result.realisation
    rows = [f"{CHANGES[kind][1]} {name}" for kind, name in zip(changes["kind"], changes["element"], strict=True)]
    changes["row"] = np.array(rows, object)
    names = list(dict.fromkeys(rows))
    chart, (axes,) = canvas.panels(canvas.rows_height(len(names)))
    size = 55 if len(names) <= 30 and result.data.sizes["period"] <= 60 else 28
    for key, marks in changes.groupby([changes["kind"], changes["change"] > 0], sort=False):
        name, style = _MARKS[key]
        axes.scatter(marks["period"], marks["row"].map(names.index), size, label=name, **style)
    if names:
        canvas.legend(axes)
    else:
        canvas.remark(axes, "Nothing deviates and nothing fails")
    canvas.row_axis(axes, names)
    canvas.period_axis(axes, result.data)
    return chart


def scenarios(result: ResultData) -> Chart:
    """The scenarios from cheapest to dearest, each as wide as it is likely."""
    each = result.dataset[["scenario_cost", "probability"]].to_dataframe().sort_values("scenario_cost")
    edges = 100 * np.append(0, each["probability"].cumsum())
    chart, (axes,) = canvas.panels(2.4)
    axes.stairs(each["scenario_cost"], edges, baseline=None, color=canvas.BLUE, linewidth=2, label="Scenarios")
    axes.axhline(each["scenario_cost"] @ each["probability"], color=canvas.INK, linewidth=1, label="Mean")
    axes.axhline(result.nominal_cost, color=canvas.GREY, linewidth=1, linestyle="--", label="Nominal conditions")
    if result.data.attrs["cvar_weight"]:
        axes.axvspan(100 * result.data.attrs["cvar_level"], 100, color=canvas.RED, alpha=0.12, label="CVaR tail")
    axes.set_xlim(0, 100)
    axes.set_xlabel("Cumulative probability, %", fontsize=9, color=canvas.INK)
    canvas.value_axis(axes, "Total cost")
    canvas.legend(axes)
    return chart


def adequacy(result: ResultData) -> Chart:
    chart, (axes,) = canvas.panels(2.0)
    canvas.band(axes, 0, result.dataset["lole_hours"], color=canvas.RED)
    axes.set_ylim(bottom=0)
    canvas.value_axis(axes, "LOLE, hours")
    canvas.period_axis(axes, result.data)
    return chart
