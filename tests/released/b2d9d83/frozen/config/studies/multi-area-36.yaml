problem: multi-area
description: >-
  36 units in three areas, at the size and wind capacities of Case I in Li et al. (2024), on
  GEFCom2014 wind. The grid is our own instance.
grid: three-area-36
wind:
  dataset: gefcom2014-wind
  farms:
    wind-1: {site: 1, bus: 1, capacity_mw: 850}
    wind-2: {site: 4, bus: 2, capacity_mw: 1050}
    wind-3: {site: 10, bus: 3, capacity_mw: 1350}
seed: 1
methods: [psaa]
reliability: 0.95
samples: 400
solver: {gap: 0.01, time_limit: 600}
