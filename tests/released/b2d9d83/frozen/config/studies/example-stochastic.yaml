problem: stochastic
description: >-
  The six-bus system must stay balanced on 90% of days and use 97.5% of its wind. The wind series is
  synthetic.
grid: six-bus
adjust: {load_scale: 0.8}
wind:
  dataset: example-wind
  farms:
    west: {site: 1, bus: 4, capacity_mw: 180}
imbalance: {tolerance_mw: 10, shortage_usd_per_mwh: 60, surplus_usd_per_mwh: 60}
seed: 1
methods: [saa]
reliability: 0.9
wind_use: 0.975
# Few samples and replications keep the example quick, at the price of a wide statistical gap.
samples: 9
replications: {groups: 1, per_group: 3, gap: 0.1}
validation: {tune_samples: 500, test_samples: 500}
solver: {gap: 0.01, time_limit: 60}
