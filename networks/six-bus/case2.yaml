# Case 2: microgrids that can serve 30 % of demand.
network: grid.nc
horizon: {periods: 52, hours_per_period: 168}
demand_profile: profile.csv
cost_curves: cost_curves.csv
maintenance: maintenance.csv
value_of_lost_load: 10000
microgrids: {share: 0.3, cost: 30}
