problem: stochastic
description: >-
  One day of the whole RTS-GMLC. Its wind, solar and load are uncertain, with the errors of its own
  day-ahead forecasts.
grid: rts-gmlc
scenarios: {day: "2020-07-15"}
imbalance: {tolerance_mw: 20, shortage_usd_per_mwh: 3500, surplus_usd_per_mwh: 100}
seed: 1
methods: [saa]
reliability: 0.9
wind_use: 0.5
samples: 40
replications: {groups: 1, per_group: 5, gap: 0.02}
validation: {tune_samples: 400, test_samples: 1000}
solver: {gap: 0.005, time_limit: 100}
