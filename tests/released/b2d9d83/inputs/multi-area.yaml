problem: multi-area
grid: grid
adjust: {hours: 3}
wind:
  files: [series.csv]
  farms:
    hill: {site: hill, bus: NA, capacity_mw: 40}
solver: {gap: 0.0001}
methods: [psaa, saa, individual, deterministic, multistage-robust]
reserve_share: 0.45
reliability: 0.9
samples: 32
validation: {tune_samples: 400, test_samples: 400}
