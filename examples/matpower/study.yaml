# A MATPOWER case. Units are G1, G2, ... and branches L1, L2, ..., by their row in the file.
#   pgm inspect examples/matpower/valley.m
#   pgm solve examples/matpower/study.yaml
#   pgm check examples/matpower/study.yaml
network: valley.m
horizon:
  start: 2027-03-01
demand_profile:
  - {period: 1, factor: 1.00}
  - {period: 2, factor: 0.92}
  - {period: 3, factor: 0.80}
  - {period: 4, factor: 0.72}
  - {period: 5, factor: 0.70}
  - {period: 6, factor: 0.78}
  - {period: 7, factor: 0.90}
  - {period: 8, factor: 0.97}
maintenance:
  - {unit: G1, duration: 2, cost: 50000}
  - {unit: G2, duration: 2, cost: 30000}
  - {unit: L4, duration: 1, cost: 5000}
uncertainty:
  demand: 0.08
  budget: 6
  lines: [L2, L5]
  outage_budget: 1
