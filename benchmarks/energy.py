"""Year-long PyPSA networks with storage, and what a schedule costs in PyPSA itself.

    python -m benchmarks.energy [NAME ...]

prints pgm's cost of an arbitrary schedule beside PyPSA's, with every snapshot and with the default settings.
"""

import logging
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pgm

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "networks"
NETWORKS = {
    "kenya": "kenya_4.nc",
    "nigeria": "nigeria_10.nc",
    "europe": "eur_base_s_4_elec.nc",
    "south-africa": "south_africa.xlsx",
}
WEEKS = 3


def study(name: str, **keys: object) -> pgm.Study:
    """The ten largest units, each out once."""
    plain = pgm.Study(FOLDER / NETWORKS[name], **keys)
    capacity = plain.data["capacity"].where(~plain.data["sheds_load"], 0).to_series()
    return plain.replace({"maintenance": pd.DataFrame({"unit": capacity.nlargest(10).index, "duration": WEEKS})})


def restate(study: pgm.Study):
    """The study's network at fixed capacities, without ramps or commitment, and with shedding at the same price."""
    from pgm.converters.pypsa.load import load

    logging.disable(logging.WARNING)
    network = _cut_at_periods(load(Path(study.network))[0], study.data["hours"].sum("block").values)
    solved = bool(network.generators["p_nom_opt"].any())
    for table, size in [("generators", "p"), ("links", "p"), ("storage_units", "p"), ("stores", "e"), ("lines", "s")]:
        static, nominal = getattr(network, table), f"{size}_nom"
        chosen = static[f"{nominal}_opt" if solved else nominal].clip(
            static[f"{nominal}_min"], static[f"{nominal}_max"]
        )
        static[nominal] = chosen.where(static[f"{nominal}_extendable"], static[nominal])
        static[f"{nominal}_extendable"] = False
    network.generators[["ramp_limit_up", "ramp_limit_down"]] = np.nan
    network.generators["committable"] = False
    limits = network.global_constraints
    network.remove("GlobalConstraint", limits.index[limits["type"].str.contains("expansion")])
    buses, price = network.buses.index, study.data.attrs["value_of_lost_load"]
    peak = 2 * float(study.data["demand"].sum("bus").max())
    network.add("Generator", buses + " unserved", bus=buses, p_nom=peak, marginal_cost=price)
    network.add("Generator", buses + " dumped", bus=buses, p_nom=peak, p_min_pu=-1, p_max_pu=0, marginal_cost=-price)
    return network


def pypsa_cost(study: pgm.Study, schedule: pd.DataFrame) -> float:
    network, hours = restate(study), study.data["hours"].sum("block").values
    weights = network.snapshot_weightings["objective"]
    period = pd.Series(np.searchsorted(hours.cumsum(), weights.cumsum() - weights / 2) + 1, weights.index)
    for limit in ("p_max_pu", "p_min_pu"):
        usual = network.get_switchable_as_dense("Generator", limit)
        for unit, start in zip(schedule["unit"], schedule["start"], strict=True):
            network.generators_t[limit][unit] = usual[unit].mask(period.between(start, start + WEEKS - 1), 0.0)
    status, _ = network.optimize(solver_name="highs", output_flag=False, progress=False)
    assert status == "ok", status
    return float(network.objective)


def _cut_at_periods(network, hours: np.ndarray):
    """Split each snapshot that straddles two periods, and drop those after the last."""
    ends = network.snapshot_weightings["objective"].cumsum().to_numpy()
    edges = np.unique(np.concatenate([[0], ends[ends < hours.sum()], hours.cumsum()]).round(7))
    source = np.searchsorted(ends, (edges[:-1] + edges[1:]) / 2)
    share = np.diff(edges) / network.snapshot_weightings["objective"].to_numpy()[source]
    weights = network.snapshot_weightings.iloc[source].mul(share, axis=0)
    series = [
        (own.dynamic, name, table.iloc[source])
        for own in network.components
        for name, table in own.dynamic.items()
        if not table.empty
    ]
    network.set_snapshots(range(len(source)))
    network.snapshot_weightings = weights.set_axis(network.snapshots)
    for dynamic, name, table in series:
        dynamic[name] = table.set_axis(network.snapshots)
    return network


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Network | PyPSA's cost | Seconds | Every snapshot: error | Seconds | Default: error |\n|---|" + "--:|" * 5)
    for name in sys.argv[1:] or NETWORKS:
        exact, default = study(name, horizon={"blocks": "all"}, minimum_output="enforce"), study(name)
        schedule = pd.DataFrame(
            {"unit": exact.data["job_asset"].values, "start": np.random.default_rng(0).integers(1, 50, 10)}
        )
        began = time.monotonic()
        cost, seconds = pypsa_cost(exact, schedule), time.monotonic() - began
        ours, usual = (pgm.evaluate(own, schedule) for own in (exact, default))
        errors = [own.operating_cost / cost - 1 for own in (ours, usual)]
        print(
            f"| {name} | {cost:,.0f} | {seconds:.0f} | {errors[0]:.1e} | {ours.seconds:.0f} | {errors[1]:.1e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
