"""Extend a PyPSA study: a robust maintenance schedule with a rule of your own, handed back to PyPSA."""

import numpy as np
import pandas as pd
import pypsa

import pgm


def build_network() -> pypsa.Network:
    """Twelve weeks from winter into spring, in steps of twelve hours. All numbers are made up."""
    n = pypsa.Network(name="three towns")
    n.set_snapshots(pd.date_range("2027-02-01", periods=12 * 14, freq="12h"))
    n.snapshot_weightings.loc[:, :] = 12.0
    step = np.arange(len(n.snapshots))
    demand = np.linspace(1.0, 0.7, len(step)) * np.where(step % 2, 1.0, 0.7)
    wind = 0.4 + 0.3 * np.sin(step / 5)

    n.add("Carrier", ["AC", "coal", "gas", "wind"])
    n.add("Bus", ["north", "east", "south"], v_nom=220)
    n.add("Line", "north-east", bus0="north", bus1="east", x=20, r=2, s_nom=300)
    n.add("Line", "east-south", bus0="east", bus1="south", x=25, r=2, s_nom=250)
    n.add("Line", "north-south", bus0="north", bus1="south", x=30, r=3, s_nom=250)
    n.add("Generator", ["coal 1", "coal 2"], bus="north", carrier="coal", p_nom=200, marginal_cost=[28, 31])
    n.add("Generator", ["gas 1", "gas 2"], bus=["east", "south"], carrier="gas", p_nom=300, marginal_cost=[55, 70])
    n.add("Generator", "wind", bus="east", carrier="wind", p_nom=150, p_max_pu=wind)
    n.add("Load", "east", bus="east", p_set=220 * demand)
    n.add("Load", "south", bus="south", p_set=330 * demand)
    return n


def main() -> None:
    n = build_network()
    study = pgm.Study(
        n,
        horizon={"blocks": "all"},
        maintenance=pd.DataFrame({"unit": ["coal 1", "coal 2", "gas 1"], "duration": [3, 3, 2]}),
        uncertainty={"demand": 0.05, "renewables": 0.3, "budget": 6, "lines": ["north-south"], "outage_budget": 1},
    )

    # Your own linopy constraint: the coal plant has one contractor, who leaves after week 10.
    model = pgm.build_model(study)
    coal_out = model.variables["out"].sel(job=["coal 1", "coal 2"]).sum("job")
    model.add_constraints(coal_out <= (study.data["period"] <= 10).astype(int), name="contractor")

    result = pgm.solve(study, model=model)
    print(result.schedule.to_string(index=False))
    print(f"{result.status}: {result.total_cost:,.0f} at worst, {result.nominal_cost:,.0f} if nothing deviates")

    planned = result.apply_to(n)
    planned.optimize(log_to_console=False, include_objective_constant=False)
    print(f"PyPSA's own dispatch with these outages: {planned.objective:,.0f}")


if __name__ == "__main__":
    main()
