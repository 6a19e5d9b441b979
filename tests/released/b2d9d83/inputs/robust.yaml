problem: robust
grid: grid
adjust: {hours: 3}
wind:
  files: [series.csv]
  farms:
    hill: {site: hill, bus: NA, capacity_mw: 40}
solver: {gap: 0.0001}
validation: {box_samples: 20, test_samples: 40}
