"""The year 2020 of RTS-GMLC (GridMod; DOE, NREL and Alliance), from its source tables."""

from pathlib import Path

import pandas as pd
import pypsa

import pgm

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "rts-gmlc"
HORIZON = {"blocks": 4}


def study(robust: bool) -> pgm.Study:
    """Each unit is out once for its scheduled weeks, rounded to whole ones."""
    units = _table("gen").query("`Unit Type` not in ('STORAGE', 'SYNC_COND')")
    weeks = units["Scheduled Maint Weeks"].round().astype(int)
    plain = pgm.Study(_network(units), horizon=HORIZON, cost_curves=_cost_curves(units))
    keys = {"maintenance": weeks[weeks > 0].rename_axis("unit").reset_index(name="duration")}
    if robust:
        lines = _most_loaded_lines(plain, 10)
        keys["uncertainty"] = {"demand": 0.05, "renewables": 0.2, "budget": 30, "lines": lines, "outage_budget": 5}
    return plain.replace(keys)


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / "SourceData" / f"{name}.csv", index_col=0).rename(index=str)


def _series(pattern: str) -> pd.DataFrame:
    files = sorted(FOLDER.glob(f"timeseries_data_files/{pattern}"))
    table = pd.concat([pd.read_csv(file, index_col=[0, 1, 2, 3]) for file in files], axis=1)
    return table.set_axis(pd.date_range("2020-01-01", periods=len(table), freq="h"))


def _network(units: pd.DataFrame) -> pypsa.Network:
    buses, branches, hvdc = _table("bus"), _table("branch"), _table("dc_branch")
    series = _series("*/*.csv")
    n = pypsa.Network(name="RTS-GMLC")
    n.set_snapshots(series.index)
    # Reactances are per unit on 100 MVA, which at 10 kV is 1 ohm.
    n.add("Bus", buses.index, v_nom=10.0)
    reactance = branches["X"] * branches["Tr Ratio"].replace(0, 1)
    n.add("Line", branches.index, **_ends(branches), x=reactance, s_nom=branches["Cont Rating"])
    n.add("Link", hvdc.index, **_ends(hvdc), p_nom=hvdc["MW Load"], p_min_pu=-1.0)

    loads = buses[buses["MW Load"] > 0]
    share = loads["MW Load"] / loads.groupby("Area")["MW Load"].transform("sum")
    n.add(
        "Load",
        loads.index,
        bus=loads.index,
        p_set=series[loads["Area"].astype(str)].set_axis(loads.index, axis=1) * share,
    )

    n.add("Generator", units.index, bus=units["Bus ID"].astype(str), p_nom=units["PMax MW"], carrier=units["Fuel"])
    weather = units.index.intersection(series.columns)
    n.generators_t["p_max_pu"] = (series[weather] / units["PMax MW"][weather]).clip(upper=1.0)
    return n


def _ends(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {"bus0": table["From Bus"].astype(str), "bus1": table["To Bus"].astype(str)}


def _cost_curves(units: pd.DataFrame) -> pd.DataFrame:
    """Incremental heat rates at the fuel price. With no minimum output, the first of them holds from 0 MW."""
    rows = []
    for name, unit in units[units["Fuel Price $/MMBTU"] > 0].iterrows():
        ends = [0.0, unit["Output_pct_1"], unit["Output_pct_2"], unit["Output_pct_3"]]
        for step in (1, 2, 3):
            price = unit[f"HR_incr_{step}"] / 1000 * unit["Fuel Price $/MMBTU"] + unit["VOM"]
            rows.append((name, (ends[step] - ends[step - 1]) * unit["PMax MW"], price))
    return pd.DataFrame(rows, columns=["unit", "mw", "price"])


def _most_loaded_lines(plain: pgm.Study, count: int) -> list[str]:
    """By their mean loading over the year with no maintenance."""
    dispatch = pgm.solve(plain, workers=1).dataset
    loading = (abs(dispatch["flow"]) / plain.data["rating"]).weighted(dispatch["hours"]).mean(["period", "block"])
    return list(loading.to_series().nlargest(count).index)
