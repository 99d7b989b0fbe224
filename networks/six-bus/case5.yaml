# Case 5: least expected cost, with normal errors whose three deviations are Case 4's intervals.
network: grid.nc
horizon: {periods: 52, hours_per_period: 168}
demand_profile: profile.csv
cost_curves: cost_curves.csv
maintenance: maintenance.csv
value_of_lost_load: 10000
microgrids: {share: 0.3, cost: 30}
scenarios:
  samples: 3000
  keep: 12
  seed: 1
  demand_sd: 0.0333
  microgrid_capacity_sd: 0.0333
  microgrid_cost_sd: 0.0666
