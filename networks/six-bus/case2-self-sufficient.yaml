# Case 2 with microgrids that can serve all demand.
network: grid.nc
horizon: {periods: 52, hours_per_period: 168}
demand_profile: profile.csv
cost_curves: cost_curves.csv
maintenance: maintenance.csv
value_of_lost_load: 10000
microgrids: {share: 1, cost: 30}
