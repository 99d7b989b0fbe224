# Case 1: no microgrids, no uncertainty.
network: grid.nc
horizon: {periods: 52, hours_per_period: 168}
demand_profile: profile.csv
segments: 4
maintenance: maintenance.csv
value_of_lost_load: 10000
