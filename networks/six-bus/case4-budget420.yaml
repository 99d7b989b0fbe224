# Case 4 with a larger budget.
network: grid.nc
horizon: {periods: 52, hours_per_period: 168}
demand_profile: profile.csv
cost_curves: cost_curves.csv
maintenance: maintenance.csv
value_of_lost_load: 10000
microgrids: {share: 0.3, cost: 30}
uncertainty:
  demand: 0.1
  microgrid_capacity: 0.1
  microgrid_cost: 0.2
  budget: 420
