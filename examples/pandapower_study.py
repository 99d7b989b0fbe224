"""Schedule maintenance on a pandapower network, then put the schedule to its AC power flow.

Needs the pandapower extra: pip install 'pgm-scheduler[pandapower]'
"""

import pandapower
import pandapower.networks
import pandas as pd

import pgm


def main() -> None:
    net = pandapower.networks.case30()
    study = pgm.Study(
        net,
        demand_profile=pd.DataFrame({"period": range(1, 7), "factor": [1.0, 0.9, 0.75, 0.7, 0.8, 0.95]}),
        maintenance=pd.DataFrame({"unit": ["gen:0", "gen:1", "gen:2"], "duration": [2, 1, 1]}),
        uncertainty={"demand": 0.05, "budget": 4, "lines": ["line:0", "line:5"], "outage_budget": 1},
        rules={"groups": [{"units": ["gen:0", "gen:1", "gen:2"], "max_out": 1}]},
    )
    result = pgm.solve(study)
    print(result.schedule.to_string(index=False))
    print(f"{result.status}: {result.total_cost:,.0f} at worst")

    # The schedule was found with DC flows, which know neither voltage nor reactive power.
    findings = result.check_ac(contingencies=True)
    print("\nAC check:")
    print(findings.groupby(["period", "contingency", "kind"])["value"].agg(["count", "min", "max"]).round(3))

    week = int(result.schedule["start"].iloc[0])
    in_that_week = result.apply_to(net, period=week, worst_case=True)
    pandapower.runpp(in_that_week)
    stopped = (~in_that_week.gen["in_service"]).sum()
    print(f"\nWeek {week}: {stopped} unit out, lowest voltage {in_that_week.res_bus['vm_pu'].min():.3f} pu")


if __name__ == "__main__":
    main()
