"""A deterministic study on a PyPSA network, restated for PyPSA's own maintenance scheduling (1.3 and later)."""

import logging
import time

import numpy as np
import pandas as pd
import pypsa

import pgm
from benchmarks import energy


def restate(study: pgm.Study) -> pypsa.Network:
    """A maintained unit becomes a maintainable link fed by one generator a segment. One block a period."""
    data = study.data.isel(block=0)
    network = pypsa.Network(study.network)
    network.remove("Generator", network.generators.index)
    network.remove("Load", network.loads.index)
    network.set_snapshots(data["period"].values)
    for column in network.snapshot_weightings:
        network.snapshot_weightings[column] = data["hours"].values

    def series(values, suffix):
        return pd.DataFrame(values.values, network.snapshots, values["bus"].values + suffix)

    buses = pd.Index(data["bus"].values)
    network.add("Load", buses + " load", bus=buses.values, p_set=series(data["demand"], " load"))
    peak, lost_load = float(data["demand"].sum("bus").max()), data.attrs["value_of_lost_load"]
    network.add("Generator", buses + " shed", bus=buses.values, p_nom=peak, marginal_cost=lost_load)
    for segment in range(data.sizes["microgrid_segment"]):
        mw, price = (data[name].isel(microgrid_segment=segment) for name in ("microgrid_mw", "microgrid_price"))
        suffix = f" microgrid {segment}"
        limits = {"p_nom": peak, "p_max_pu": series(mw / peak, suffix), "marginal_cost": series(price, suffix)}
        network.add("Generator", buses + suffix, bus=buses.values, **limits)

    durations = dict(zip(data["job_asset"].values, data["job_duration"].values, strict=True))
    for name in data["unit"].values:
        unit = data.sel(unit=name)
        bus, widths = unit["unit_bus"].item(), (unit["segment_to"] - unit["segment_from"]).values
        if name in durations:
            hours = durations[name] * data.attrs["hours_per_period"]
            network.add("Bus", f"{name} plant")
            outage = {"maintainable": True, "maintenance_duration": hours}
            network.add("Link", name, bus0=f"{name} plant", bus1=bus, p_nom=widths.sum(), **outage)
            bus = f"{name} plant"
        names = [f"{name} segment {segment}" for segment in np.arange(len(widths))]
        network.add("Generator", names, bus=bus, p_nom=widths, marginal_cost=unit["segment_price"].values)
    return network


def with_storage(study: pgm.Study) -> pypsa.Network:
    """The study's own network on every snapshot. Its outages may start at any of them."""
    network, units = energy.restate(study), study.data["job_asset"].values
    network.generators.loc[units, "maintainable"] = True
    hours = study.data["job_duration"].values * study.data.attrs["hours_per_period"]
    network.generators.loc[units, "maintenance_duration"] = hours.astype(float)
    return network


def solve(study: pgm.Study, gap: float, time_limit: float) -> dict:
    logging.disable(logging.WARNING)
    network = with_storage(study) if study.data.sizes["storage"] else restate(study)
    began = time.monotonic()
    options = {"mip_rel_gap": gap, "time_limit": time_limit, "output_flag": False}
    _, condition = network.optimize(
        solver_name="highs", solver_options=options, include_objective_constant=False, progress=False
    )
    seconds, info = time.monotonic() - began, network.model.solver_model.getInfo()
    # Each unit goes out once, so the maintenance cost is a constant that PyPSA does not know of.
    total = info.objective_function_value + float(study.data["job_cost"].sum())
    found = np.isfinite(total) and np.isfinite(info.mip_gap)
    return {
        "status": str(condition),
        "seconds": seconds,
        "gap": info.mip_gap if found else None,
        "total_cost": total if found else None,
    }
