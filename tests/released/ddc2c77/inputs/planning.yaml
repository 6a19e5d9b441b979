problem: planning
grid: feeder
resolution: hour
load: {files: [load.csv], grid_load: peak}
solar: {files: [solar.csv]}
rooftop: {site: roof, capacity_mw: 0.2}
hosting: {site: roof}
prices: {export_usd_per_mwh: 30}
renewables:
  sizes_mw: [0.5]
  candidates:
    panels: {kind: solar, site: roof, buses: [farm], investment_usd_per_mw: 900000, lifetime_years: 25}
methods: [saa]
reliability: 0.8
samples: 12
centres: 2
validation: {tune_samples: 40, test_samples: 40}
solver: {gap: 0.0001}
