extends: stochastic-118
description: >-
  Tables IV and V of Zhao et al. (2014), on our own 118-bus case: each of ten farms' use of its
  wind, without the quota and with it. Compare each variant's `farms.csv`.
certify: false
scenarios: {day: "2013-11-09"}
wind:
  farms:
    wind-37: null
    wind-6: {site: 1, bus: 6, capacity_mw: 600}
    wind-16: {site: 2, bus: 16, capacity_mw: 600}
    wind-26: {site: 3, bus: 26, capacity_mw: 600}
    wind-36: {site: 4, bus: 36, capacity_mw: 600}
    wind-46: {site: 5, bus: 46, capacity_mw: 600}
    wind-56: {site: 6, bus: 56, capacity_mw: 600}
    wind-66: {site: 7, bus: 66, capacity_mw: 600}
    wind-76: {site: 8, bus: 76, capacity_mw: 600}
    wind-86: {site: 9, bus: 86, capacity_mw: 600}
    wind-96: {site: 10, bus: 96, capacity_mw: 600}
samples: 20
replications: {groups: 1, per_group: 1}
validation: {tune_samples: 100, test_samples: 100}
sweep:
  wind_use: [0, 0.945] # the paper asks for 0.85, which is below what these farms reach anyway
