problem: stochastic
grid: grid
adjust: {hours: 3}
wind:
  files: [series.csv]
  farms:
    hill: {site: hill, bus: NA, capacity_mw: 40}
solver: {gap: 0.0001}
reliability: 0.8
wind_use: 0.8
samples: 4
replications: {groups: 1, per_group: 2, gap: 0.2}
validation: {tune_samples: 60, test_samples: 60}
methods: [saa, deterministic]
