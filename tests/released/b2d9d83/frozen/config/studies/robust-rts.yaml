problem: robust
description: >-
  The 73-bus RTS-GMLC system with its four wind farms, their own day-ahead forecasts and real-time
  output, and each area's load forecast. Hydro and solar are left out.
grid: rts-gmlc
wind:
  dataset: rts-gmlc
  farms:
    wind-122: {site: 122_WIND_1, bus: 122, capacity_mw: 713.5}
    wind-303: {site: 303_WIND_1, bus: 303, capacity_mw: 847}
    wind-309: {site: 309_WIND_1, bus: 309, capacity_mw: 148.3}
    wind-317: {site: 317_WIND_1, bus: 317, capacity_mw: 799.1}
load:
  dataset: rts-gmlc
  sites: {1: 1, 2: 2, 3: 3}
# The held-out day of median forecast wind. The thermal units serve its load without scaling.
scenarios: {day: 2020-12-10}
box: {coverage: 0.8}
seed: 1
methods: [band-bound]
solver: {gap: 0.005, time_limit: 200}
