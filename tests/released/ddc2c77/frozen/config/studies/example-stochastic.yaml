problem: stochastic
description: >-
  The six-bus system must stay balanced on 90% of days and use 97.5% of its wind. The wind series is
  synthetic.
grid: six-bus
adjust: {load_scale: 0.8}
wind:
  dataset: example-wind
  farms:
    west: {site: 1, bus: 4, capacity_mw: 60}
imbalance: {tolerance_mw: 10, shortage_usd_per_mwh: 300, surplus_usd_per_mwh: 300}
seed: 1
methods: [saa]
reliability: 0.9
wind_use: 0.975
samples: 30
replications: {groups: 1, per_group: 4, gap: 0.01}
validation: {tune_samples: 400, test_samples: 1000}
solver: {gap: 0.002, time_limit: 60}
