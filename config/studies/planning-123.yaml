problem: planning
description: >-
  Up to six wind units on the 123-bus feeder at ten times its size, with the costs and sizes of
  Jiang et al. (2023), on weekly ERCOT load and wind. Load and line limits are our own choice.
grid: feeder-123
means_only: true
adjust: {size_scale: 10, reactive_scale: 0.5, line_limit_mva: 13}
wind:
  dataset: ercot-fuel-mix
  keep: wind
load:
  dataset: ercot-load
  sites: [COAST, EAST, FWEST, NORTH, NCENT, SOUTH, SCENT, WEST]
  remove_growth: true
renewables:
  sizes_mw: [8, 10, 12]
  max_units: 6
  # Evenly spread over the ranges that the paper draws its costs from.
  candidates:
    wind-1: {site: ERCOT, setup_usd: 1900, investment_usd_per_mw: 262, maintenance_usd_per_mw: 4}
    wind-2: {site: ERCOT, setup_usd: 1929, investment_usd_per_mw: 255, maintenance_usd_per_mw: 4}
    wind-3: {site: ERCOT, setup_usd: 1957, investment_usd_per_mw: 248, maintenance_usd_per_mw: 4}
    wind-4: {site: ERCOT, setup_usd: 1986, investment_usd_per_mw: 241, maintenance_usd_per_mw: 4}
    wind-5: {site: ERCOT, setup_usd: 2014, investment_usd_per_mw: 235, maintenance_usd_per_mw: 4}
    wind-6: {site: ERCOT, setup_usd: 2043, investment_usd_per_mw: 228, maintenance_usd_per_mw: 4}
    wind-7: {site: ERCOT, setup_usd: 2071, investment_usd_per_mw: 221, maintenance_usd_per_mw: 4}
    wind-8: {site: ERCOT, setup_usd: 2100, investment_usd_per_mw: 214, maintenance_usd_per_mw: 4}
dispatchable:
  unit-8: {bus: 8, min_mw: 0.5, max_mw: 1.8, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
  unit-25: {bus: 25, min_mw: 0.5, max_mw: 1.8, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
  unit-44: {bus: 44, min_mw: 0.5, max_mw: 1.8, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
  unit-57: {bus: 57, min_mw: 0.5, max_mw: 1.8, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
  unit-67: {bus: 67, min_mw: 0.5, max_mw: 1.8, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
  unit-87: {bus: 87, min_mw: 0.5, max_mw: 1.8, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
  unit-97: {bus: 97, min_mw: 0.5, max_mw: 1.8, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
  unit-108: {bus: 108, min_mw: 0.5, max_mw: 1.8, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
reactive:
  source-7: {bus: 7, min_mvar: -0.15, max_mvar: 0.25}
  source-14: {bus: 14, min_mvar: -0.15, max_mvar: 0.25}
  source-15: {bus: 15, min_mvar: -0.15, max_mvar: 0.25}
  source-25: {bus: 25, min_mvar: -0.15, max_mvar: 0.25}
  source-47: {bus: 47, min_mvar: -0.15, max_mvar: 0.25}
  source-54: {bus: 54, min_mvar: -0.15, max_mvar: 0.25}
  source-62: {bus: 62, min_mvar: -0.15, max_mvar: 0.25}
  source-68: {bus: 68, min_mvar: -0.15, max_mvar: 0.25}
  source-80: {bus: 80, min_mvar: -0.15, max_mvar: 0.25}
  source-91: {bus: 91, min_mvar: -0.15, max_mvar: 0.25}
  source-98: {bus: 98, min_mvar: -0.15, max_mvar: 0.25}
  source-109: {bus: 109, min_mvar: -0.15, max_mvar: 0.25}
prices: {emission_usd_per_kg: 0.1}
seed: 1
methods: [psaa, saa]
reliability: 0.9
samples: 60
solver: {gap: 0.01, time_limit: 900}
