problem: robust
description: >-
  Five 300 MW farms on the 118-bus system, at the buses of Zhang et al. (2020), with boxes from
  GEFCom2014 forecast errors. The units and line limits are our own.
grid: ieee-118
wind:
  dataset: gefcom2014-wind
  farms:
    wind-10: {site: 1, bus: 10, capacity_mw: 300}
    wind-25: {site: 2, bus: 25, capacity_mw: 300}
    wind-26: {site: 3, bus: 26, capacity_mw: 300}
    wind-37: {site: 4, bus: 37, capacity_mw: 300}
    wind-38: {site: 10, bus: 38, capacity_mw: 300}
box: {coverage: 0.8}
penalties: {shedding_usd_per_mwh: 3500, curtailment_usd_per_mwh: 80}
scenarios: {model: forecast-error, day: "2013-11-27"}
seed: 1
methods: [band-bound]
solver: {gap: 0.005, time_limit: 600}
