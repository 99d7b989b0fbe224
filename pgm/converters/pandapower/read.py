"""A pandapower network as a grid, with the meaning that its DC optimal power flow gives it."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from pgm.converters.costs import MISSING, Cost
from pgm.converters.draft import Draft
from pgm.converters.names import is_wind_or_solar
from pgm.converters.pandapower import elements
from pgm.converters.pandapower.costs import cost_table, note_differences
from pgm.converters.pandapower.elements import column
from pgm.converters.pandapower.topology import Topology

_NOT_MODELLED = {
    "tcsc": "replace it with an impedance",
    **dict.fromkeys(
        ("vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc"), "model the connection as a dcline"
    ),
}


def read(original: Any, source: str, enforce_minimum: bool) -> Draft:
    net = deepcopy(original)
    draft = Draft("pandapower", net.name if isinstance(net.name, str) else "", source)
    _check_tables(draft, net)
    try:
        topology = Topology(net)
    except (ArithmeticError, LookupError, TypeError, UserWarning, ValueError) as error:
        raise draft.error(f"pandapower cannot work out the network's impedances: {error}") from error
    topology.add_to(draft)
    if np.isinf(draft["rating"]).any():
        draft.notes.append(
            "As in pandapower's OPF, a line or transformer is limited only if it has max_loading_percent."
        )
    reader = _Reader(net, draft, topology.bus)
    reader.add_demand()
    reader.add_units(enforce_minimum)
    reader.add_storage()
    reader.add_dc_lines()
    return draft


def _check_tables(draft: Draft, net: Any) -> None:
    if net.bus.empty:
        raise draft.error("the network has no buses and no generating units")
    for kind, table in net.items():
        if kind.startswith(("res_", "_")) or not isinstance(table, pd.DataFrame) or table.empty:
            continue
        names = [f"{kind}:{index}" for index in table.index]
        if kind in _NOT_MODELLED:
            draft.refuse(f"pgm does not model this element; {_NOT_MODELLED[kind]}", kind, names, table["in_service"])
        if "in_service" in table or kind == "switch":
            draft.refuse("the index is used twice", kind, names, table.index.duplicated())
            for end in table.filter(regex="^((from|to|hv|mv|lv)_)?bus$"):
                draft.refuse(f"{end} is not in the bus table", kind, names, ~table[end].isin(net.bus.index), table[end])
    controllers = net.controller.index[net.controller["in_service"].astype(bool)]
    draft.note("Controllers are not run: {}. Give time series as tables in the study.", "controller", controllers)


def _has_only_a_set_point(kind: str, table: pd.DataFrame) -> pd.Series:
    """A slack has none: it gives whatever the others leave."""
    is_slack = column(table, "slack", kind == "ext_grid") != 0
    return column(table, "max_p_mw", np.nan).isna() & elements.controllable(table, default=True) & ~is_slack


class _Reader:
    """The elements at the buses."""

    def __init__(self, net: Any, draft: Draft, bus: pd.Series) -> None:
        self.net, self.draft, self.bus = net, draft, bus
        self.costs = cost_table(net, draft)

    def _live(self, kind: str, table: pd.DataFrame, *ends: str) -> pd.DataFrame:
        live = table["in_service"].astype(bool) & table[list(ends or ["bus"])].isin(list(self.bus.index)).all(axis=1)
        self.draft.note("Left out as out of service: {}.", kind, table["label"], ~live)
        return table[live]

    def _withdraw(self, key: str, kind: str, table: pd.DataFrame, mw: pd.Series) -> None:
        """For elements that are not dispatched."""
        self.draft.withdraw(key, kind, table["label"], self.bus[table["bus"]], mw)
        priced = [(kind, index) in self.costs for index in table.index]
        self.draft.note("Not controllable, so the cost of {} is left out.", kind, table["label"], priced)
        if kind.startswith("asymmetric"):
            text = "All three phases of {} count, as in rundcpp, though rundcopp leaves them out."
            self.draft.note(text, kind.replace("_", " "), table["label"], mw != 0)

    def _within_limits(self, sgens: pd.DataFrame) -> pd.DataFrame:
        mw = sgens["p_mw"].clip(column(sgens, "min_p_mw", -np.inf), column(sgens, "max_p_mw", np.inf))
        text = "As in pandapower's OPF, p_mw is brought within min_p_mw and max_p_mw for {}."
        self.draft.note(text, "sgen", sgens["label"], mw != sgens["p_mw"])
        return sgens.assign(p_mw=mw)

    def add_demand(self) -> None:
        for kind, table in elements.loads(self.net).items():
            table = self._live(kind, table)
            mw = elements.power(kind, table)
            self._withdraw("demand", kind, table, mw)
            zones = elements.zones(self.net)[table["bus"]]
            self.draft.add("load", table["label"], load_bus=self.bus[table["bus"]], load_mw=mw, load_area=zones)
        for kind, table in elements.injections(self.net).items():
            table = self._live(kind, table)
            mw = elements.power(kind, self._within_limits(table) if kind == "sgen" else table)
            self._withdraw("fixed_demand", kind, table, -mw)
            self.draft.add("injection", table["label"], injection_bus=self.bus[table["bus"]], injection_mw=mw)
            self.draft.note("Not controllable, so taken as fixed injections: {}.", kind, table["label"])
        # The wards' constant-impedance part is already among the shunts.
        for kind, table in elements.labelled(ward=self.net.ward, xward=self.net.xward).items():
            table = self._live(kind, table)
            self._withdraw("fixed_demand", kind, table, table["ps_mw"])

    def add_units(self, enforce_minimum: bool) -> None:
        for kind, table in elements.units(self.net).items():
            table = self._live(kind, table)
            unpriced = pd.Series([(kind, index) not in self.costs for index in table.index], table.index, dtype=bool)
            assumed = unpriced & _has_only_a_set_point(kind, table)
            low, high = self._output_range(kind, self._limited_by_set_point(kind, table, assumed), enforce_minimum)
            # A unit whose output is set needs no price to be dispatched.
            self.draft.note("Output is fixed and has no cost for {}.", kind, table["label"], unpriced & (low == high))
            carriers = ["" if pd.isna(text) else str(text) for text in table.get("type", [""] * len(table))]
            self.draft.add_units(
                table["label"],
                [self.costs.get((kind, i), Cost((0.0,)) if low[i] == high[i] else MISSING) for i in table.index],
                unit_bus=self.bus[table["bus"]],
                unit_carrier=carriers,
                renewable=is_wind_or_solar(
                    f"{carrier} {label}" for carrier, label in zip(carriers, table["label"], strict=True)
                ),
                capacity=high.clip(lower=0.0),
                capacity_assumed=assumed,
                unit_min=low,
                unit_max=high,
            )
            note_differences(self.net, self.draft, kind, table["label"], self.costs, enforce_minimum)
            if kind == "ext_grid" and len(table) > 1:
                self.draft.note(
                    "The voltage angles of {} are free: each is dispatched like a unit.", kind, table["label"]
                )

    def _limited_by_set_point(self, kind: str, table: pd.DataFrame, assumed: pd.Series) -> pd.DataFrame:
        """A unit that was made for a power flow may give what it gives there, and no more."""
        if not assumed.any():
            return table
        text = "Neither max_p_mw nor a cost is given for {}: p_mw, scaled, is taken as the maximum. Set max_p_mw."
        self.draft.note(text, kind, table["label"], assumed)
        mw = elements.power(kind, table)
        self.draft.refuse("neither max_p_mw nor p_mw is a number", kind, table["label"], assumed & mw.isna())
        low = column(table, "min_p_mw", np.nan)
        low = low.mask(assumed & low.isna(), mw.clip(upper=0.0))
        high = column(table, "max_p_mw", np.nan).mask(assumed, np.maximum(mw.clip(lower=0.0), low))
        return table.assign(min_p_mw=low, max_p_mw=high, scaling=table["scaling"].mask(assumed, 1.0))

    def _output_range(self, kind: str, table: pd.DataFrame, enforce_minimum: bool) -> tuple[pd.Series, pd.Series]:
        # pandapower lets an element with no minimum run backwards without limit, which suits only an external grid.
        floor = -np.inf if enforce_minimum or kind == "ext_grid" else 0.0
        low, high = column(table, "min_p_mw", floor), column(table, "max_p_mw", np.inf)
        text = "As in pandapower's OPF, scaling does not change the limits of {}."
        self.draft.note(text, kind, table["label"], column(table, "scaling", 1.0) != 1)
        if kind == "load":
            self.draft.note("Controllable, so taken as units that absorb power: {}.", kind, table["label"])
            return -high, -low + 0.0
        if kind == "gen":
            free = elements.controllable(table, default=True)
            self.draft.note(
                "Not controllable, so p_mw takes the place of their limits: {}.", kind, table["label"], ~free
            )
            return low.where(free, table["p_mw"]), high.where(free, table["p_mw"])
        return low, high

    def add_storage(self) -> None:
        table = self._live("storage", elements.storage(self.net))
        fixed, free = table[~elements.controllable(table)], table[elements.controllable(table)]
        self._withdraw("fixed_demand", "storage", fixed, elements.power("storage", fixed))
        self.draft.note("Not controllable, so held at p_mw: {}.", "storage unit", fixed["label"])
        charge = column(free, "soc_percent", np.nan)
        wrong = (charge < 0) | (charge > 100) | (charge.notna() & np.isinf(free["max_e_mwh"]))
        why = "soc_percent is not from 0 to 100 of a finite max_e_mwh"
        self.draft.refuse(why, "storage unit", free["label"], wrong, charge)
        text = "The level of {} starts at soc_percent and may end lower. Clear soc_percent to have it end as it began."
        self.draft.note(text, "storage unit", free["label"], charge.notna())
        priced = [("storage", index) in self.costs for index in free.index]
        self.draft.note("The cost of {} is left out.", "storage unit", free["label"], priced)
        self.draft.add(
            "storage",
            free["label"],
            storage_bus=self.bus[free["bus"]],
            discharge_max=-column(free, "min_p_mw", -np.inf) + 0.0,
            charge_max=column(free, "max_p_mw", np.inf),
            energy_max=free["max_e_mwh"],
            level_min=column(free, "min_e_mwh", 0.0),
            level_max=free["max_e_mwh"],
            level_cyclic=charge.isna(),
            level_initial=(charge / 100 * free["max_e_mwh"]).fillna(0.0),
        )

    def add_dc_lines(self) -> None:
        table = self._live("dcline", elements.dc_lines(self.net), "from_bus", "to_bus")
        forward = table["p_mw"] > 0
        text = "As in pandapower's OPF, power flows only from to_bus to from_bus where p_mw is not above 0: {}."
        self.draft.note(text, "dcline", table["label"], ~forward)
        text = "loss_percent is a loss on {}, though rundcopp makes it a gain unless p_mw is above 0."
        self.draft.note(text, "dcline", table["label"], ~forward & (table["loss_percent"] != 0))
        sending = self.bus[table["from_bus"].where(forward, table["to_bus"])]
        costs = [self.costs.get(("dcline", index), Cost((0.0,))) for index in table.index]
        bent = [not cost.has_one_price for cost in costs]
        self.draft.refuse("the cost is not linear; give one price", "dcline", table["label"], bent)
        price = np.array([cost.prices[0] for cost in costs])
        constant = np.array([cost.no_load for cost in costs]) + price * table["loss_mw"]
        self.draft.note("The constant cost of {} is left out.", "dcline", table["label"], constant != 0)
        efficiency = 1 / (1 + table["loss_percent"] / 100)
        self.draft.add_links(
            table["label"],
            link_from=sending,
            link_to=self.bus[table["to_bus"].where(forward, table["from_bus"])],
            link_efficiency=efficiency,
            link_max=column(table, "max_p_mw", np.inf) - table["loss_mw"],
            # The cost is on the power that enters at from_bus.
            link_price=np.where(forward, price, -price * efficiency),
        )
        self.draft.withdraw("fixed_demand", "dcline", table["label"], sending, table["loss_mw"])
