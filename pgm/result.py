"""What a solve or an evaluation gives back."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from pgm.errors import InputError
from pgm.report import archive, folder, page, plots, sections, summary, tables
from pgm.report.atomic import check_writable, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """A schedule, what it costs, and how far from the best it can be."""

    def __init__(
        self,
        dataset: xr.Dataset,
        data: xr.Dataset,
        settings: Mapping[str, Any],
        notes: Iterable[str],
        *,
        network: Any = None,
        files: Iterable[Path] = (),
        versions: Mapping[str, str] | None = None,
    ) -> None:
        self.dataset: xr.Dataset = dataset
        self.data: xr.Dataset = data
        self.settings = dict(settings)
        self.notes = tuple(notes)
        self.network = network
        self.files = tuple(files)
        self.versions = dict(versions or archive.installed_versions())

    @property
    def status(self) -> str:
        """`optimal` when the gap is proved to be within the tolerance; otherwise why the run stopped."""
        return str(self.dataset.attrs["status"])

    @property
    def total_cost(self) -> float:
        """Maintenance plus operating cost, in the worst realisation found or by the scenarios' objective."""
        return float(self.dataset.attrs["total_cost"])

    @property
    def maintenance_cost(self) -> float:
        return float(self.dataset.attrs["maintenance_cost"])

    @property
    def operating_cost(self) -> float:
        return float(self.dataset.attrs["operating_cost"])

    @property
    def nominal_cost(self) -> float:
        """The total cost when nothing deviates and nothing fails."""
        return float(self.dataset.attrs["nominal_cost"])

    @property
    def lower_bound(self) -> float | None:
        """No schedule costs less. After `evaluate`: this schedule's worst case costs no less."""
        return self._proved("lower_bound")

    @property
    def upper_bound(self) -> float | None:
        """No realisation makes this schedule cost more."""
        return self._proved("upper_bound")

    @property
    def gap(self) -> float | None:
        """(upper_bound - lower_bound) / upper_bound, or None while either is unproved."""
        return self._proved("gap")

    @property
    def shed_mwh(self) -> float:
        return float(self.dataset.attrs["shed_mwh"])

    @property
    def dumped_mwh(self) -> float:
        return float(self.dataset.attrs["dumped_mwh"])

    @property
    def seconds(self) -> float:
        """Solving alone, without imports and reading."""
        return float(self.dataset.attrs["seconds"])

    @property
    def schedule(self) -> pd.DataFrame:
        """One row for each outage: unit, start, end, duration, cost, job, and the dates if the study has them."""
        return tables.schedule_table(self.dataset, self.data)

    @property
    def violations(self) -> list[str]:
        """The rules that an evaluated schedule breaks."""
        return [str(text) for text in self.dataset["violation"].values] if "violation" in self.dataset else []

    @property
    def history(self) -> pd.DataFrame:
        """The bounds and the gap after each iteration."""
        return tables.history_table(self.dataset)

    @property
    def realisation(self) -> pd.DataFrame:
        """One row for each deviation and forced outage of the worst realisation found."""
        return tables.realisation_table(self.dataset, self.data)

    @property
    def moves(self) -> pd.DataFrame | None:
        """The extra cost of every other legal start of each outage, if `moves=True` asked for it."""
        return tables.moves_table(self.dataset, self.data) if "move_cost" in self.dataset else None

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return summary.summarise(self)

    def save(self, directory: str | Path) -> None:
        """Write the schedule, summary, dataset, plots and report. `load_result` opens the folder again."""
        folder.save_result(self, Path(directory))

    def report(self, path: str | Path) -> None:
        """Write the HTML report: one file that works offline."""
        check_writable([Path(path)], self.files)
        write_files({Path(path): page.report_html(self, plots.pictures(self)).encode()})

    def plot(self, name: str = "schedule") -> Figure:
        """A matplotlib figure. An unknown name is answered with those that this result can draw."""
        return plots.plot(self, name)

    def apply_to(self, network: Any, *, period: int | None = None, worst_case: bool = False) -> Any:
        """A copy of a PyPSA or pandapower network with the outages in it, for the horizon or for one period."""
        from pgm.converters import apply_result

        return apply_result(network, self.data, self.dataset, period=period, worst_case=worst_case)

    def check_ac(self, network: Any = None, *, contingencies: bool = False) -> pd.DataFrame:
        """What the AC power flow finds in each period's heaviest block, on the study's network unless given one."""
        from pgm.analysis.ac_check import check_ac

        network = self.network if network is None else network
        if network is None:
            raise InputError("network: this result was saved from a network in memory; give the network to check")
        return check_ac(network, self.data, self.dataset, contingencies=contingencies)

    def __repr__(self) -> str:
        alarms = "".join(f" {alarm.title}." for alarm in sections.alarms(self))
        return f"<Result: {sections.verdict(self)}{alarms}>"

    def _repr_html_(self) -> str:
        return page.notebook_html(self)

    def _proved(self, name: str) -> float | None:
        value = float(self.dataset.attrs[name])
        return value if math.isfinite(value) else None


def load_result(path: str | Path) -> Result:
    """Open a result that `Result.save` or `--out` wrote, from its folder or its `result.nc`."""
    return Result(**archive.read_archive(Path(path)))
