# Case 3: uncertain demand and line outages, no microgrids.
network: grid.nc
horizon: {periods: 52, hours_per_period: 168}
demand_profile: profile.csv
segments: 4
maintenance: maintenance.csv
value_of_lost_load: 10000
uncertainty:
  demand: 0.1
  budget: 30
  lines: [L1-2, L4-11, L7-12, L26-30, T38-37, L60-61, L63-64, L66-67, T81-68]
  outages_per_period: 1
  outage_budget: 5
