problem: multi-area
description: >-
  One day of the whole RTS-GMLC, with its three areas. Its wind, solar and load are uncertain, with
  the errors of its own day-ahead forecasts.
grid: rts-gmlc
scenarios: {day: "2020-07-15"}
seed: 1
methods: [psaa]
reliability: 0.95
samples: 400
validation: {tune_samples: 20000, test_samples: 20000}
solver: {gap: 0.01, time_limit: 240}
