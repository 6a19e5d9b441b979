problem: planning
description: >-
  Solar, a battery or new conductors for the 33-bus feeder, which must serve every hour on 90% of
  days. Load and solar are synthetic.
grid: feeder-33
resolution: hour
adjust: {source_voltage_pu: 1.03, min_voltage_pu: 0.95, max_voltage_pu: 1.05}
load: {dataset: example-homes, timezone: America/Chicago, grid_load: peak}
solar: {dataset: example-homes, timezone: America/Chicago}
growth: {share_per_year: 0.05, years: 10}
prices:
  # Dear from 16:00 to 21:00.
  import_usd_per_mwh: [90, 90, 90, 90, 90, 90, 110, 110, 110, 110, 110, 110,
                       110, 110, 110, 110, 220, 220, 220, 220, 220, 110, 110, 90]
renewables:
  sizes_mw: [1, 2]
  candidates:
    solar: {kind: solar, site: 102, buses: [6, 12, 25, 30], lifetime_years: 25,
            investment_usd_per_mw: 1300000, maintenance_usd_per_mw: 18000}
storage:
  candidates:
    battery: {buses: [12, 18, 33], max_mwh: 4, power_mw_per_mwh: 0.25, efficiency: 0.94, lifetime_years: 15,
              investment_usd_per_mwh: 280000, investment_usd_per_mw: 300000}
reinforcements:
  trunk: {lines: [L2, L3, L4, L5], resistance_scale: 0.4, investment_usd: 1800000, lifetime_years: 40}
hosting: {site: 102}
scenarios: {held_out_share: 0.06}
seed: 1
methods: [psaa]
reliability: 0.9
samples: 100
centres: 4
validation: {tune_samples: 4000, test_samples: 500}
solver: {gap: 0.01, time_limit: 120}
