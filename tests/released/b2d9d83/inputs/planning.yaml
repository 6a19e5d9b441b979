problem: planning
grid: feeder
wind: {files: [series.csv]}
periods: 2
renewables:
  sizes_mw: [1, 2]
  candidates:
    turbine: {site: hill, buses: [farm, town], setup_usd: 50, investment_usd_per_mw: 90}
storage:
  candidates:
    battery: {buses: [town], min_mwh: 0.2, max_mwh: 0.2, setup_usd: 1, investment_usd_per_mwh: 5}
  initial_share: 0.5
dispatchable:
  diesel: {bus: town, max_mw: 0.3, fuel_usd_per_mwh: 400}
algorithm: benders
reliability: 0.8
samples: 12
centres: 4
validation: {tune_samples: 100, test_samples: 60}
solver: {gap: 0.0001}
