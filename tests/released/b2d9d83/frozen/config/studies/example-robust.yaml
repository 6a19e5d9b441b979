problem: robust
description: >-
  The six-bus system must face any wind in the central 80% of two farms' forecast errors. It cannot
  take the whole box, so a smaller band is proved. The wind series is synthetic.
grid: six-bus
adjust: {load_scale: 0.85}
wind:
  dataset: example-wind
  farms:
    west: {site: 1, bus: 4, capacity_mw: 80}
    east: {site: 2, bus: 5, capacity_mw: 50}
box: {coverage: 0.8}
seed: 1
methods: [band-bound]
validation: {box_samples: 2000}
solver: {gap: 0.01, time_limit: 120}
