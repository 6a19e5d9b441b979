problem: robust
description: >-
  The six-bus system must face any wind in the central 98% of two farms' forecast errors. The wind
  series is synthetic.
grid: six-bus
adjust: {load_scale: 0.85}
wind:
  dataset: example-wind
  farms:
    west: {site: 1, bus: 4, capacity_mw: 30}
    east: {site: 2, bus: 5, capacity_mw: 20}
box: {coverage: 0.98}
seed: 1
methods: [band-bound, deterministic]
validation: {box_samples: 200, test_samples: 400}
solver: {gap: 0.005, time_limit: 120}
