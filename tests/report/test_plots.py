from itertools import pairwise

import matplotlib
import numpy as np
import pytest
import xarray as xr

import pgm
from pgm.report import plots
from tests.report import studies


def drawn(axes):
    """The values by period of each labelled step curve."""
    return {patch.get_label(): patch.get_data().values.tolist() for patch in axes.patches}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["stochastic", "plain"])
def test_plots_draw_without_a_warning_or_a_change_of_settings(name, request):
    before = dict(dict.items(matplotlib.rcParams))
    pictures = plots.pictures(request.getfixturevalue(name))
    assert {"schedule", "capacity_out", "net_demand", "loading", "prices"} <= set(pictures)
    assert all(picture.startswith(b"\x89PNG") for picture in pictures.values())
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_the_schedule_is_drawn_under_demand_and_capacity(robust):
    top, gantt = robust.plot("schedule").axes
    assert drawn(top)["Demand"] == pytest.approx([60, 100, 80])
    assert drawn(top)["Demand, worst case"] == pytest.approx([75, 100, 80])
    assert drawn(top)["Available capacity"] == pytest.approx([70, 270, 270])
    assert [(bar.get_x(), bar.get_width()) for bar in gantt.patches] == [(0.5, 1)]


def test_the_other_plots_show_the_figures_worked_by_hand(robust):
    assert drawn(robust.plot("capacity_out").axes[0]) == {"cheap": [200, 0, 0]}
    assert drawn(robust.plot("shedding").axes[0])["Load shed"] == pytest.approx([120, 0, 0])
    assert drawn(robust.plot("net_demand").axes[0])["Net demand, met by the grid"] == pytest.approx([70, 100, 80])
    assert robust.plot("loading").axes[0].images[0].get_array()[0].tolist() == pytest.approx([0, 100, 80])
    assert robust.plot("moves").axes[0].images[0].get_array()[0].tolist() == pytest.approx([0, 1_190_400, 595_200])
    assert robust.plot("realisation").axes[0].collections[0].get_offsets().tolist() == [[1, 0]]
    assert list(drawn(robust.plot("adequacy").axes[0]).values()) == [pytest.approx([4.8, 2.4, 2.4])]
    assert drawn(robust.plot("prices").axes[0])["Mean, weighted by demand"][::2] == pytest.approx([1000, 10])


def test_derates_line_outages_and_blackouts_are_told_apart():
    jobs = [{"unit": "cheap", "duration": 1, "derate": 0.5}, {"unit": "tie", "duration": 1}]
    result = pgm.solve(studies.by_hand(maintenance=jobs, rules={"blackouts": [{"start": 2, "end": 2}]}))
    legend = result.plot("schedule").axes[1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["Unit derated", "Line or link out", "Blackout"]


def test_a_hundred_names_do_not_overlap(hundred):
    chart = hundred.plot("schedule")
    chart.draw_without_rendering()
    boxes = [label.get_window_extent() for label in chart.axes[1].get_yticklabels()]
    assert len(boxes) == 100
    assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))


def test_a_plot_that_cannot_be_drawn_says_why_and_what_can(plain):
    with pytest.raises(pgm.InputError, match=r"'moves' needs an outage, and moves=True; this result has schedule, "):
        plain.plot("moves")
    with pytest.raises(pgm.InputError, match="'gantt' is unknown"):
        plain.plot("gantt")


def test_sweep_curves():
    costs = np.array([[3.0, 4.0], [1.0, np.nan]])
    sweep = xr.Dataset({"total_cost": (("budget", "lines"), costs)}, {"budget": [30, 0], "lines": ["$\\a$", "b"]})
    chart = pgm.plot_sweep(sweep)
    assert chart.axes[0].lines[0].get_xydata().tolist() == [[0, 1], [30, 3]]
    assert chart._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(pgm.InputError, match="it has total_cost"):
        pgm.plot_sweep(sweep, "cost")
