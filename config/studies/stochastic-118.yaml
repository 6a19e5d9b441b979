problem: stochastic
description: >-
  54 units on 118 buses with three wind farms, a quarter of the energy, and real, correlated
  GEFCom2014 forecast errors. The grid and the prices are our own.
grid: ieee-118
wind:
  dataset: gefcom2014-wind
  farms:
    wind-37: {site: 1, bus: 37, capacity_mw: 1000}
    wind-66: {site: 4, bus: 66, capacity_mw: 1000}
    wind-26: {site: 10, bus: 26, capacity_mw: 1000}
imbalance: {tolerance_mw: 20, shortage_usd_per_mwh: 100, surplus_usd_per_mwh: 100}
scenarios: {model: forecast-error}
seed: 1
methods: [saa]
reliability: 0.9
# It binds: about 93% is used without a quota, and the lines can carry little more than 94%.
wind_use: 0.935
samples: 50
replications: {groups: 5, per_group: 5, candidates: 1, gap: 0.005}
validation: {tune_samples: 1000, test_samples: 1000}
solver: {gap: 0.006, time_limit: 40}
