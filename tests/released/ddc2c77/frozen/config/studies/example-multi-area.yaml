problem: multi-area
description: >-
  Three small areas, each with a wind farm, must hold 10% reserve at once with 95% probability in
  every hour. The wind series is synthetic.
grid: three-area-12
wind:
  dataset: example-wind
  farms:
    west: {site: 1, bus: 1, capacity_mw: 180}
    north: {site: 2, bus: 2, capacity_mw: 220}
    east: {site: 3, bus: 3, capacity_mw: 260}
seed: 1
methods: [psaa, deterministic]
reliability: 0.95
samples: 512
solver: {gap: 0.01, time_limit: 120}
