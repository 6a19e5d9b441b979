extends: example-robust
scenarios: {model: forecast-error}
description: >-
  The sweep of Tables II and IV of Zhang et al. (2020), on six buses with synthetic wind: ramp rates,
  with the least violation and with none allowed.
wind:
  farms: {west: {capacity_mw: 80}, east: {capacity_mw: 50}}
box: {coverage: 0.7}
validation: {box_samples: 5000, test_samples: 1000}
solver: {gap: 0.005, time_limit: 60}
methods: [band-bound]
sweep:
  adjust.ramp_scale: [0.7, 0.8, 1]
  violations: [least, forbidden]
