"""Write the bundled networks and their tables: `python networks/build.py`. Needs pandapower.

Each grid is built in pandapower and copied to PyPSA. README.md beside this file gives the sources.
"""

import itertools
import math
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pandas as pd
import pypsa
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, TAP

HERE = Path(__file__).parent

# IEEE RTS-79: each week's peak, in per cent of the year's.
WEEKLY_PEAKS = (
    *(86.2, 90.0, 87.8, 83.4, 88.0, 84.1, 83.2, 80.6, 74.0, 73.7, 71.5, 72.7, 70.4),
    *(75.0, 72.1, 80.0, 75.4, 83.7, 87.0, 88.0, 85.6, 81.1, 90.0, 88.7, 89.6, 86.1),
    *(75.5, 81.6, 80.1, 88.0, 72.2, 77.6, 80.0, 72.9, 72.6, 70.5, 78.0, 69.5, 72.4),
    *(72.4, 74.3, 74.4, 80.0, 88.1, 88.5, 90.9, 94.0, 89.0, 94.2, 97.0, 100.0, 95.2),
)

# The paper's Table I: from bus, to bus, reactance per unit, MW.
SIX_BUS_LINES = {
    "L1": (1, 2, 0.170, 100),
    "L2": (1, 4, 0.258, 100),
    "L3": (2, 4, 0.197, 70),
    "L4": (5, 6, 0.140, 60),
    "L5": (3, 6, 0.018, 120),
    "L6": (2, 3, 0.037, 150),
    "L7": (4, 5, 0.037, 70),
}
# The paper's Table II: bus, MW, the prices of four equal segments.
SIX_BUS_UNITS = {
    "G1": (1, 520, (15, 30, 40, 62.5)),
    "G2": (2, 360, (20, 32, 46.25, 73)),
    "G3": (5, 200, (30, 38, 75, 98)),
}
SIX_BUS_MAINTENANCE = pd.DataFrame(
    [("G1", 4, 40000, 10, 48), ("G2", 5, 30000, 10, 48), ("G3", 2, 10000, 5, 25)],
    columns=["unit", "duration", "cost", "min_available", "max_available"],
)
SIX_BUS_PEAK_MW = {2: 131.8, 4: 131.8, 5: 131.8}
SIX_BUS_KV = 100

IEEE118_PEAK_MW = 6000


def six_bus(rating_factor: float = 1) -> pp.pandapowerNet:
    net = pp.create_empty_network(name="six-bus", sn_mva=100)
    for bus in range(1, 7):
        pp.create_bus(net, SIX_BUS_KV, name=f"B{bus}", index=bus)
    for bus, mw in SIX_BUS_PEAK_MW.items():
        pp.create_load(net, bus, mw, name=f"D{bus}")
    for name, (start, end, reactance, mw) in SIX_BUS_LINES.items():
        ohms, limit = reactance * SIX_BUS_KV**2 / net.sn_mva, kiloamps(rating_factor * mw, SIX_BUS_KV)
        pp.create_line_from_parameters(net, start, end, 1, 0, ohms, 0, limit, name=name, max_loading_percent=100)
    for name, (bus, mw, prices) in SIX_BUS_UNITS.items():
        unit = pp.create_gen(net, bus, 0, name=name, min_p_mw=0, max_p_mw=mw, controllable=True, slack=name == "G1")
        pp.create_pwl_cost(net, unit, "gen", [[mw * i / 4, mw * (i + 1) / 4, price] for i, price in enumerate(prices)])
    return net


def six_bus_cost_curves() -> pd.DataFrame:
    """PyPSA before 1.3 has no piecewise costs, so its form of the network needs them as a table."""
    rows = [(name, mw / 4, price) for name, (_, mw, prices) in SIX_BUS_UNITS.items() for price in prices]
    return pd.DataFrame(rows, columns=["unit", "mw", "price"])


def ieee118() -> pp.pandapowerNet:
    net = pandapower.networks.case118()
    net.name = "ieee118"
    name_ieee118(net)
    rate_ieee118(net)
    growth = IEEE118_PEAK_MW / net.load.p_mw.sum()
    net.load[["p_mw", "q_mvar"]] *= growth
    net.gen["p_mw"] = (net.gen.p_mw * growth).clip(upper=net.gen.max_p_mw)
    return net


def name_ieee118(net: pp.pandapowerNet) -> None:
    """Units count from G1 in order of bus, as in MATPOWER. A branch is named for its ends."""
    number = net.bus.name.astype(str)
    net.bus["name"] = "B" + number
    net.load["name"] = "D" + net.load.bus.map(number)
    net.shunt["name"] = "S" + net.shunt.bus.map(number)
    unit_names = {bus: f"G{i}" for i, bus in enumerate(sorted([*net.gen.bus, *net.ext_grid.bus]), 1)}
    for units in (net.gen, net.ext_grid):
        units["name"] = units.bus.map(unit_names)
    lines = "L" + net.line.from_bus.map(number) + "-" + net.line.to_bus.map(number)
    net.line["name"] = lines.mask(lines.duplicated(), lines + "b")
    net.trafo["name"] = "T" + net.trafo.hv_bus.map(number) + "-" + net.trafo.lv_bus.map(number)


def rate_ieee118(net: pp.pandapowerNet) -> None:
    """175 MW a branch, and 500 MW where an end is above 200 kV."""

    def rating(kv: pd.Series) -> pd.Series:
        return (kv > 200).map({True: 500.0, False: 175.0})

    kv = net.line.from_bus.map(net.bus.vn_kv)
    net.line["max_i_ka"] = kiloamps(rating(kv), kv)
    # A transformer's impedances are relative to its rating, so they are rebased with it.
    rebase = rating(net.trafo.vn_hv_kv) / net.trafo.sn_mva
    net.trafo["sn_mva"] = rating(net.trafo.vn_hv_kv)
    net.trafo["vk_percent"] *= rebase
    net.trafo["vkr_percent"] *= rebase
    net.trafo["i0_percent"] /= rebase


def ieee118_maintenance(net: pp.pandapowerNet) -> pd.DataFrame:
    """One outage for each of the 12 largest units: 5 weeks for the first four, then 4, then 3."""
    largest = units_of(net).nlargest(12, "max_p_mw")
    return pd.DataFrame(
        {"unit": largest.name, "duration": [5] * 4 + [4] * 4 + [3] * 4, "cost": (100 * largest.max_p_mw).round()}
    ).astype({"cost": int})


def kiloamps(mw: float | pd.Series, kv: float | pd.Series) -> float | pd.Series:
    return mw / (math.sqrt(3) * kv)


def units_of(net: pp.pandapowerNet) -> pd.DataFrame:
    """Generators and the external grid, indexed by (table, row) as the cost tables name them."""
    return pd.concat(
        {"gen": net.gen, "ext_grid": net.ext_grid.assign(slack=True)} if len(net.ext_grid) else {"gen": net.gen}
    )


def as_pypsa(net: pp.pandapowerNet) -> pypsa.Network:
    """The same grid in PyPSA. Its own importer would lose the capacities and costs."""
    network, bus = pypsa.Network(name=net.name), net.bus.name
    units = units_of(net)
    for i, row in net.bus.iterrows():
        set_point = next(iter(units.vm_pu[units.bus == i]), 1.0)
        limits = {"v_mag_pu_min": row.get("min_vm_pu", 0.0), "v_mag_pu_max": row.get("max_vm_pu", math.inf)}
        network.add("Bus", row["name"], v_nom=row.vn_kv, v_mag_pu_set=set_point, **limits)
    for row in net.load.itertuples():
        network.add("Load", row.name, bus=bus[row.bus], p_set=row.p_mw, q_set=row.q_mvar)
    for row in net.shunt.itertuples():
        network.add("ShuntImpedance", row.name, bus=bus[row.bus], b=-row.q_mvar / row.vn_kv**2)
    costs = unit_costs(net)
    for row in units.itertuples():
        control = "Slack" if row.slack else "PV"
        network.add("Generator", row.name, bus=bus[row.bus], p_nom=row.max_p_mw, control=control, **costs[row.Index])
    add_branches(network, net)
    return network


def unit_costs(net: pp.pandapowerNet) -> dict[tuple[str, int], dict[str, float]]:
    piecewise = {(row.et, row.element): {"marginal_cost": row.points[0][2]} for row in net.pwl_cost.itertuples()}
    return piecewise | {
        (row.et, row.element): {"marginal_cost": row.cp1_eur_per_mw, "marginal_cost_quadratic": row.cp2_eur_per_mw2}
        for row in net.poly_cost.itertuples()
    }


def add_branches(network: pypsa.Network, net: pp.pandapowerNet) -> None:
    # pandapower's own per-unit pi model: the lines, then the transformers.
    per_unit = iter(to_ppc(net, init="flat", mode="pf")["branch"][:, [BR_R, BR_X, BR_B, TAP]].real)
    bus = net.bus.name
    for row, (r, x, b, _) in zip(net.line.itertuples(), itertools.islice(per_unit, len(net.line)), strict=True):
        kv = net.bus.vn_kv[row.from_bus]
        ohms, mw = kv**2 / net.sn_mva, round(row.max_i_ka / kiloamps(1, kv), 6)
        ends = {"bus0": bus[row.from_bus], "bus1": bus[row.to_bus]}
        network.add("Line", row.name, **ends, r=r * ohms, x=x * ohms, b=b / ohms, s_nom=mw)
    for row, (r, x, b, tap) in zip(net.trafo.itertuples(), per_unit, strict=True):
        own = row.sn_mva / net.sn_mva
        ends = {"bus0": bus[row.hv_bus], "bus1": bus[row.lv_bus]}
        impedances = {"model": "pi", "r": r * own, "x": x * own, "b": b / own}
        network.add("Transformer", row.name, **ends, **impedances, tap_ratio=tap, s_nom=row.sn_mva)


def write(folder: Path, grids: dict[str, pp.pandapowerNet], tables: dict[str, pd.DataFrame]) -> None:
    folder.mkdir(exist_ok=True)
    for name, net in grids.items():
        pp.to_json(net, str(folder / f"{name}.json"))
        as_pypsa(net).export_to_netcdf(folder / f"{name}.nc")
    profile = pd.DataFrame({"period": range(1, 53), "factor": [round(peak / 100, 3) for peak in WEEKLY_PEAKS]})
    for name, table in {"profile": profile, **tables}.items():
        table.to_csv(folder / f"{name}.csv", index=False)


def main(root: Path = HERE) -> None:
    write(
        root / "six-bus",
        {"grid": six_bus(), "grid-double-ratings": six_bus(rating_factor=2)},
        {"maintenance": SIX_BUS_MAINTENANCE, "cost_curves": six_bus_cost_curves()},
    )
    net = ieee118()
    write(root / "ieee118", {"grid": net}, {"maintenance": ieee118_maintenance(net)})


if __name__ == "__main__":
    main()
