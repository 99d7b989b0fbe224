"""What a solve or an evaluation gives back."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pgm.report import tables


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
    ) -> None:
        self.dataset = dataset
        self.data = data
        self.settings = dict(settings)
        self.notes = tuple(notes)
        self.network = network
        self.files = tuple(files)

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

    def _proved(self, name: str) -> float | None:
        value = float(self.dataset.attrs[name])
        return value if math.isfinite(value) else None
