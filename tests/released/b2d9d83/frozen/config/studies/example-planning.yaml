problem: planning
description: >-
  Wind and storage for the 33-bus feeder, which must serve two weeks in a row with 90%
  probability. Load and wind are synthetic, in the Pecan Street and ERCOT layouts.
grid: feeder-33
# At this load a store saves a second wind unit.
adjust: {active_scale: 1.48, reactive_scale: 0.25, line_limit_mva: 4, min_voltage_pu: 0.95, max_voltage_pu: 1.05}
wind:
  dataset: example-ercot-wind
load:
  dataset: example-homes
  sites: [101, 102, 103, 104]
periods: 2
renewables:
  sizes_mw: [3, 5]
  candidates:
    wind: {site: ERCOT, count: 3, setup_usd: 2000, investment_usd_per_mw: 238, maintenance_usd_per_mw: 4}
storage:
  candidates:
    store: {max_mwh: 3, setup_usd: 200, investment_usd_per_mwh: 2, maintenance_usd_per_mwh: 2}
dispatchable:
  unit-16: {bus: 16, min_mw: 0.5, max_mw: 2, fuel_usd_per_mwh: 630}
  unit-30: {bus: 30, min_mw: 0.5, max_mw: 2, fuel_usd_per_mwh: 630}
reactive:
  source-33: {bus: 33, min_mvar: -0.1, max_mvar: 0.2}
seed: 1
methods: [psaa]
reliability: 0.9
samples: 100
centres: 15
solver: {gap: 0.01, time_limit: 120}
