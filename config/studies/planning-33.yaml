problem: planning
description: >-
  Up to three wind units on the 33-bus feeder, with the costs and sizes of Jiang et al. (2023), on
  weekly ERCOT load and wind. Load and line limits are our own choice.
grid: feeder-33
means_only: true
adjust:
  active_scale: 2.5
  reactive_scale: 0.0626 # the paper's mean of 0.0045 Mvar a bus
  line_limit_mva: 3.4
  min_voltage_pu: 0.95
  max_voltage_pu: 1.05
wind:
  dataset: ercot-fuel-mix
  keep: wind
load:
  dataset: ercot-load
  sites: [COAST, EAST, FWEST, NORTH, NCENT, SOUTH, SCENT, WEST]
  remove_growth: true
renewables:
  sizes_mw: [4, 5, 6, 7]
  max_units: 3
  # Evenly spread over the ranges that the paper draws its costs from.
  candidates:
    wind-1: {site: ERCOT, setup_usd: 1900, investment_usd_per_mw: 262, maintenance_usd_per_mw: 4}
    wind-2: {site: ERCOT, setup_usd: 1967, investment_usd_per_mw: 246, maintenance_usd_per_mw: 4}
    wind-3: {site: ERCOT, setup_usd: 2033, investment_usd_per_mw: 230, maintenance_usd_per_mw: 4}
    wind-4: {site: ERCOT, setup_usd: 2100, investment_usd_per_mw: 214, maintenance_usd_per_mw: 4}
dispatchable:
  unit-16: {bus: 16, min_mw: 0.5, max_mw: 2, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
  unit-30: {bus: 30, min_mw: 0.5, max_mw: 2, fuel_usd_per_mwh: 630, emission_kg_per_mwh: 3}
reactive:
  source-12: {bus: 12, min_mvar: -0.1, max_mvar: 0.2}
  source-14: {bus: 14, min_mvar: -0.15, max_mvar: 0.25}
  source-33: {bus: 33, min_mvar: -0.1, max_mvar: 0.2}
prices: {emission_usd_per_kg: 0.1}
seed: 1
methods: [psaa, saa]
reliability: 0.9
samples: 140
solver: {gap: 0.01, time_limit: 600}
