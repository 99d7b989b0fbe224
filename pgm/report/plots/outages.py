"""When the outages are, what they take away, and what moving them costs."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm

from pgm.report.plots import canvas
from pgm.report.plots.canvas import Chart
from pgm.report.result_data import ResultData
from pgm.report.tables import frame
from pgm.study.data import firm_capacity, firm_storage

_BARS = {
    "Unit out": canvas.BLUE,
    "Unit derated": canvas.SKY,
    "Line or link out": canvas.RED,
    "Line or link derated": canvas.ORANGE,
}


def schedule(result: ResultData) -> Chart:
    """A Gantt chart under demand and available capacity."""
    outages = result.schedule.sort_values("start", kind="stable")
    names = list(outages["unit"].unique())
    chart, (top, gantt) = canvas.panels(2.3, canvas.rows_height(len(names)))
    _margin(top, result)
    _gantt(gantt, outages, names, result)
    canvas.period_axis(gantt, result.data)
    # The periods are too far below to read off a tall chart.
    top.tick_params(labelbottom=len(names) > 20)
    return chart


def capacity_out(result: ResultData) -> Chart:
    """Nameplate MW on planned outage, stacked by unit, or by carrier where there are many."""
    data = result.data
    lost = frame((1 - result.dataset["availability"]) * data["capacity"], "period", "unit")
    lost = lost.loc[:, lost.any()]
    if lost.shape[1] > len(canvas.SERIES):
        carriers = data["unit_carrier"].to_series().replace("", "other")[lost.columns]
        few = 1 < carriers.nunique() <= len(canvas.SERIES)
        lost = lost.T.groupby(carriers).sum().T if few else lost.sum(axis=1).to_frame(f"{lost.shape[1]} units")
    chart, (axes,) = canvas.panels(2.2)
    tops = lost.cumsum(axis=1)
    layers = [
        canvas.band(axes, tops[name] - lost[name], tops[name], color=colour, label=canvas.label(name))
        for name, colour in zip(lost, canvas.SERIES, strict=False)
    ]
    if layers:
        canvas.legend(axes, layers)
    else:
        canvas.remark(axes, "No unit is out")
    axes.set_ylim(0, 1.08 * max(lost.sum(axis=1).max(), 1))
    canvas.value_axis(axes, "MW")
    canvas.period_axis(axes, data)
    return chart


def moves(result: ResultData) -> Chart:
    outages = result.schedule.sort_values("start", kind="stable")
    extra = result.dataset["move_cost"].transpose("outage", "period").values[outages.index]
    chart, (axes,) = canvas.panels(max(1.5, canvas.rows_height(len(outages))))
    # A move that sheds load costs thousands of times what the others do: hence the logarithmic scale.
    sizes = np.append(abs(extra[abs(extra) > 1]), 10)
    reach, linear = sizes.max(), 10 ** np.floor(np.log10(np.median(sizes)))
    saves = bool((extra < -0.01 * linear).any())
    norm = SymLogNorm(linear, vmin=-reach if saves else 0, vmax=reach)
    colours = colormaps["RdBu_r" if saves else "YlOrRd"].with_extremes(bad=canvas.PALE)
    canvas.heatmap(axes, extra, "Extra cost", colours, norm)
    size = 30 if len(outages) <= 30 else 12
    axes.scatter(outages["start"], range(len(outages)), size, canvas.INK, label="Start as scheduled")
    axes.fill([], [], color=canvas.PALE, label="The rules forbid a start")
    canvas.legend(axes)
    canvas.row_axis(axes, list(outages["unit"]))
    canvas.period_axis(axes, result.data)
    return chart


def _margin(axes: Axes, result: ResultData) -> None:
    data, dataset = result.data, result.dataset
    fixed = data["fixed_demand"].sum("bus")
    nominal = data["demand"].sum("bus") + fixed
    peak = {"block": nominal.argmax("block")}
    full = firm_capacity(data).isel(peak)
    capacity, whole = (full * dataset["availability"]).sum("unit"), full.sum("unit")
    if "storage_availability" in dataset:  # The first release did not count storage.
        stored = firm_storage(data).isel(peak)
        capacity, whole = (
            capacity + (stored * dataset["storage_availability"]).sum("storage"),
            whole + stored.sum("storage"),
        )
    canvas.band(axes, 0, nominal[peak], color=canvas.GREY, alpha=0.35, label="Demand")
    if dataset["demand_deviation"].any():
        worst = (dataset["demand"].sum("bus") + fixed)[peak]
        canvas.steps(axes, worst, color=canvas.RED, linewidth=1.1, label="Demand, worst case")
    # An external grid without limits would flatten everything else.
    highest = float(nominal.max())
    if 0 < 5 * highest < capacity.min():
        axes.plot([], [], " ", label=f"Available capacity is off the scale: {float(capacity.min()):,.0f} MW or more")
    else:
        canvas.steps(axes, capacity, color=canvas.INK, label="Available capacity")
        canvas.band(axes, capacity, whole, color=canvas.BLUE, alpha=0.3, label="On outage")
    axes.use_sticky_edges = False
    axes.autoscale_view()
    axes.set_ylim(bottom=min(0, float(nominal[peak].min())))
    canvas.value_axis(axes, "MW at the peak" if data.sizes["block"] > 1 else "MW")
    canvas.legend(axes)


def _gantt(axes: Axes, outages: pd.DataFrame, names: list[str], result: ResultData) -> None:
    data, dataset = result.data, result.dataset
    rows = pd.Series(range(len(names)), names, dtype=int)
    jobs = data[["job_asset", "job_kind", "job_derate"]].to_dataframe()
    own = jobs.reindex(outages["job"]).set_axis(outages.index)
    if "outage_kind" in dataset:  # A given outage may differ from its job. The first release did not record how.
        own = own.assign(**{f"job_{name}": dataset[f"outage_{name}"].values[own.index] for name in ("kind", "derate")})
    is_unit = own["job_kind"].isin(["unit", "storage"])
    is_unit |= own["job_kind"].isna() & outages["unit"].isin(data["unit"].values)
    kinds = np.array(list(_BARS))[2 * ~is_unit + (own["job_derate"] < 1)]
    # An edge parts two outages in a row, but would wipe out the thin bars of a long horizon.
    edge = 0.4 if data.sizes["period"] <= 120 else 0
    for kind, colour in _BARS.items():
        if len(bars := outages[kinds == kind]):
            place = (rows[bars["unit"]], bars["duration"], 0.66, bars["start"] - 0.5)
            axes.barh(*place, color=colour, edgecolor="white", linewidth=edge, label=kind, zorder=3)
    for number in range(data.sizes["blackout"]):
        blackout = data[["blackout_member", "blackout_start", "blackout_end"]].isel(blackout=number)
        first, last = int(blackout["blackout_start"]), int(blackout["blackout_end"])
        covered = rows[rows.index.isin(jobs["job_asset"][blackout["blackout_member"].values])]
        if len(covered):
            axes.barh(covered, last - first + 1, 1, first - 0.5, color=canvas.PALE, label="Blackout")
    handles = {handle.get_label(): handle for handle in axes.containers}
    if set(handles) - {"Unit out"}:
        canvas.legend(axes, list(handles.values()))
    if not names:
        canvas.remark(axes, "No outage is scheduled")
    canvas.row_axis(axes, names)
