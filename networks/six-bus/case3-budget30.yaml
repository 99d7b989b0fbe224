# Case 3 with a smaller budget.
network: grid.nc
horizon: {periods: 52, hours_per_period: 168}
demand_profile: profile.csv
cost_curves: cost_curves.csv
maintenance: maintenance.csv
value_of_lost_load: 10000
uncertainty:
  demand: 0.1
  budget: 30
