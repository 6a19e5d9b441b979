extends: stochastic-118
description: >-
  The sweep of Fig. 2 of Zhao et al. (2014), on our own 118-bus case: cost against the required use
  of wind, for the same wind at one bus and at three.
certify: false
wind:
  farms:
    wind-37: null
    wind-66: null
    wind-26: null
    a: {site: 1, bus: 37, capacity_mw: 1000}
    b: {site: 4, bus: 37, capacity_mw: 1000}
    c: {site: 10, bus: 37, capacity_mw: 1000}
samples: 20
replications: {groups: 1, per_group: 1}
validation: {tune_samples: 100, test_samples: 100}
sweep:
  wind.farms:
    - {b: {bus: 37}, c: {bus: 37}}
    - {b: {bus: 66}, c: {bus: 26}}
  wind_use: [0.6, 0.8, 0.9, 0.935, 0.975]
