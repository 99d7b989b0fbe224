"""One kind of PyPSA component, with each attribute as an array by scenario, snapshot and element."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pgm.arrays import Floats, Labels, as_labels
from pgm.converters.draft import Draft, anywhere
from pgm.converters.names import unique_labels


class Table:
    """The active components of one kind."""

    def __init__(self, network: Any, kind: str, draft: Draft) -> None:
        self.network, self.component, self.draft = network, network.components[kind], draft
        self.noun = {"buses": "bus", "processes": "process"}.get(kind, kind[:-1].replace("_", " "))
        self.names = self.component.static.index.unique(-1)
        active = self._active()
        draft.note("Left out as inactive: {}.", self.noun, self.names, ~active)
        self.names = self.names[active]

    def __len__(self) -> int:
        return len(self.names)

    def _active(self) -> NDArray[np.bool_]:
        active = self.fixed("active", True).astype(bool)
        for year in self.network.investment_periods:
            built = self.fixed("build_year", 0)
            active = active & (built <= year) & (year < built + self.fixed("lifetime", np.inf))
        return active

    def columns(self) -> pd.Index:
        return (
            pd.MultiIndex.from_product([self.network.scenarios, self.names])
            if self.network.has_scenarios
            else self.names
        )

    def static(self, attribute: str, default: Any = np.nan) -> NDArray[Any]:
        """`default` stands in for an attribute that this version of PyPSA does not have."""
        if attribute not in self.component.static or not len(self):
            return np.full((1, 1, len(self)), default)
        return np.asarray(self.component.static[attribute].reindex(self.columns())).reshape(-1, 1, len(self))

    def fixed(self, attribute: str, default: Any = np.nan) -> NDArray[Any]:
        """An attribute that has to be the same in every scenario."""
        values = self.static(attribute, default)
        differs = (values != values[:1]) & ~pd.isna(values)
        self.refuse(f"{attribute} differs by scenario, which pgm does not model; give it one value", differs)
        return np.asarray(values[0, 0])

    def text(self, attribute: str) -> Labels:
        return as_labels("" if pd.isna(value) else value for value in self.fixed(attribute, ""))

    def series(self, attribute: str, default: float = np.nan) -> Floats:
        """The time series where there is one, and the static value elsewhere. May hold NaN."""
        static = self.static(attribute, default).astype(float)
        frame = self.component.dynamic.get(attribute)
        if frame is None or frame.empty or not len(self):
            return static
        columns = self.columns()
        given = frame.reindex(index=self.network.snapshots, columns=columns).to_numpy(dtype=float)
        varying = np.where(columns.isin(frame.columns), given, static.ravel())
        return varying.reshape(len(varying), -1, len(self)).swapaxes(0, 1)

    def number(self, attribute: str, default: float = np.nan) -> Floats:
        values = self.series(attribute, default)
        self.refuse(f"{attribute} is not a number", np.isnan(values), values)
        return values

    def across_scenarios(self, attribute: str, values: Floats) -> Floats:
        """Values that pgm takes as the same in every scenario."""
        differs = (values != values[:1]) & ~(np.isnan(values) & np.isnan(values[:1]))
        self.note(f"The {attribute} of {{}} differs by scenario: its mean is used, where all give one.", differs)
        if not differs.any():
            return values[:1]
        mean = np.average(values, axis=0, weights=self.draft.probability, keepdims=True)
        return np.where(differs.any(axis=0), mean, values[:1])

    def constant(self, attribute: str) -> Floats:
        """An attribute that pgm takes as one number, and as 0 where it is empty."""
        return self.across_scenarios(attribute, self._over_time(attribute, np.nan_to_num(self.series(attribute))))

    def steady(self, attribute: str, default: float = np.nan) -> Floats:
        """An attribute that pgm takes as constant in time."""
        return self._over_time(attribute, self.number(attribute, default))

    def _over_time(self, attribute: str, values: Floats) -> Floats:
        varies = anywhere(values != values[:, :1])
        self.note(f"The {attribute} of {{}} varies in time: its mean is used.", varies)
        if not varies.any():
            return values[:, :1]
        mean = np.average(values, axis=1, weights=self.network.snapshot_weightings["objective"], keepdims=True)
        return np.where(varies, mean, values[:, :1])

    def nominal(self, attribute: str) -> Floats:
        """The capacity: the optimised one where it is extendable and the network is solved."""
        given, optimised = self.number(attribute), self.series(f"{attribute}_opt", 0.0)
        extendable = self.fixed(f"{attribute}_extendable", False).astype(bool)
        least, most = self.series(f"{attribute}_min", 0.0), self.series(f"{attribute}_max", np.inf)
        if self.network.is_solved or (optimised[..., extendable] > 0).any():
            self.note(f"The optimised capacity, {attribute}_opt, is used for {{}}.", extendable)
            return np.where(extendable, np.fmax(np.maximum(optimised, 0.0), least), given)
        text = f"Capacity is not expanded: {attribute} is used for {{}}. Optimise first to use {attribute}_opt."
        self.note(text, extendable)
        chosen = self.series(f"{attribute}_set")
        allowed = np.where(np.isnan(chosen), np.fmin(np.fmax(given, least), most), chosen)
        text = f"{attribute} is brought to the nearest that {attribute}_min, _max and _set allow for {{}}."
        self.note(text, extendable & (allowed != given))
        return np.where(extendable, allowed, given)

    def per_unit(self, attribute: str, nominal: Floats) -> Floats:
        """A per-unit limit in MW. Nought of an infinite capacity is nought."""
        share = self.number(attribute)
        return np.where(share == 0, 0.0, share * nominal)

    def piecewise(self, attribute: str) -> dict[str, pd.DataFrame]:
        """The breakpoints of each component that has them (PyPSA 1.3 and later)."""
        frame = getattr(self.component, "piecewise", {}).get(attribute)
        if frame is None or frame.empty:
            return {}
        return {name: frame[name].dropna() for name in frame.columns.unique(0) if name in self.names}

    def note(self, text: str, where: ArrayLike) -> None:
        self.draft.note(text, self.noun, self.names, where)

    def note_left_out(self, *attributes: str) -> None:
        for attribute in attributes:
            self.note(f"The {attribute} of {{}} is left out.", np.nan_to_num(self.series(attribute)) != 0)

    def refuse(self, why: str, where: ArrayLike, values: ArrayLike | None = None) -> None:
        self.draft.refuse(why, self.noun, self.names, where, values)


def weighting(network: Any, column: str) -> Floats:
    """One of the snapshots' weightings. Where it is absent or no number, it is the `objective` one."""
    weights = network.snapshot_weightings.apply(pd.to_numeric, errors="coerce")
    return np.asarray(weights.get(column, weights["objective"]).fillna(weights["objective"]), float)


def shared_labels(network: Any, *kinds: str) -> dict[str, pd.Series]:
    """Labels by name for kinds that share a dimension of the grid, where a line and a transformer may be namesakes."""
    names = {kind: network.components[kind].static.index.unique(-1) for kind in kinds}
    fallbacks = [f"{kind[:-1]}:{name}" for kind in kinds for name in names[kind]]
    labels = iter(unique_labels([name for kind in kinds for name in names[kind]], fallbacks))
    return {kind: pd.Series([next(labels) for _ in names[kind]], names[kind], dtype=object) for kind in kinds}
