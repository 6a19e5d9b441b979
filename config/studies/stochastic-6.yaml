problem: stochastic
description: >-
  The six-bus system with one wind farm. As in Zhao et al. (2014), errors are normal at 10% of the
  forecast and imbalance costs 30 $/MWh. The forecast is a GEFCom2014 day.
grid: six-bus
wind:
  dataset: gefcom2014-wind
  farms:
    # Large enough that about a tenth of the wind is curtailed without a quota.
    wind: {site: 1, bus: 4, capacity_mw: 500}
scenarios: {model: normal, spread: 0.1, independent: true, day: "2013-10-28"}
imbalance: {tolerance_mw: 20, shortage_usd_per_mwh: 30, surplus_usd_per_mwh: 30}
seed: 1
methods: [saa]
reliability: 0.9
wind_use: 0.7
samples: 50
replications: {groups: 2, per_group: 4}
solver: {gap: 0.01, time_limit: 30}
