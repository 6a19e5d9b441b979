# It draws from a file that `chancegrid scenarios` wrote.
problem: multi-area
grid: grid
adjust: {hours: 3}
scenarios: {file: scenarios.parquet}
wind:
  farms:
    hill: {site: hill, bus: NA, capacity_mw: 40}
solver: {gap: 0.0001}
methods: [psaa, deterministic]
reserve_share: 0.05
reliability: 0.9
samples: 32
validation: {tune_samples: 400, test_samples: 400}
simulation: {days: 2}
