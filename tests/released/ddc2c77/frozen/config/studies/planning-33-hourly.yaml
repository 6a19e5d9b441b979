problem: planning
description: >-
  Solar, batteries and new conductors for the 33-bus feeder after ten years of growth, which must
  serve every hour on 90% of days. Load and solar are those of the CityLearn homes. Costs, tariff
  and growth are our own round figures.
grid: feeder-33
resolution: hour
adjust: {source_voltage_pu: 1.03, min_voltage_pu: 0.95, max_voltage_pu: 1.05, line_limit_mva: 6}
load: {dataset: citylearn-homes, grid_load: peak}
solar: {dataset: citylearn-homes}
growth: {share_per_year: 0.04, years: 10}
rooftop: {site: Building_1, capacity_mw: 0.4}
discount_rate: 0.07
prices:
  # Dear from 16:00 to 21:00.
  import_usd_per_mwh: [90, 90, 90, 90, 90, 90, 110, 110, 110, 110, 110, 110,
                       110, 110, 110, 110, 220, 220, 220, 220, 220, 110, 110, 90]
  export_usd_per_mwh: 30
  export_limit_mw: 1
renewables:
  sizes_mw: [1, 2, 3]
  candidates:
    solar: {kind: solar, site: Building_1, count: 2, lifetime_years: 25, setup_usd: 80000,
            investment_usd_per_mw: 1300000, maintenance_usd_per_mw: 18000}
storage:
  candidates:
    lithium: {max_mwh: 12, max_mw: 3, efficiency: 0.94, lifetime_years: 15, setup_usd: 100000,
              investment_usd_per_mwh: 280000, investment_usd_per_mw: 300000, maintenance_usd_per_mw: 10000}
    flow: {max_mwh: 8, max_mw: 1, efficiency: 0.84, lifetime_years: 25, setup_usd: 200000,
           investment_usd_per_mwh: 250000, investment_usd_per_mw: 1200000, maintenance_usd_per_mw: 20000}
reinforcements:
  trunk: {lines: [L2, L3, L4, L5], resistance_scale: 0.4, reactance_scale: 0.9, limit_mva: 9,
          investment_usd: 1800000, lifetime_years: 40}
hosting: {site: Building_1, reliability: 0.99}
seed: 1
methods: [saa]
reliability: 0.9
samples: 400
solver: {gap: 0.01, time_limit: 300}
