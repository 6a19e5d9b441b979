problem: robust
description: >-
  One day of the whole RTS-GMLC. The boxes around its wind and solar come from the errors of its own
  day-ahead forecasts.
grid: rts-gmlc
scenarios: {day: "2020-07-15"}
box: {coverage: 0.8}
seed: 1
methods: [band-bound]
validation: {box_samples: 500, test_samples: 500}
solver: {gap: 0.01, time_limit: 300}
