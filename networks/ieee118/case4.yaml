# Case 4: uncertain demand, uncertain microgrids and line outages.
network: grid.nc
horizon: {periods: 52, hours_per_period: 168}
demand_profile: profile.csv
segments: 4
maintenance: maintenance.csv
value_of_lost_load: 10000
microgrids: {share: 0.3, cost: 30}
uncertainty:
  demand: 0.1
  microgrid_capacity: 0.1
  microgrid_cost: 0.1
  budget: 30
  lines: [L1-2, L4-11, L7-12, L26-30, T38-37, L60-61, L63-64, L66-67, T81-68]
  outages_per_period: 1
  outage_budget: 5
