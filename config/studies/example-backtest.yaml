problem: backtest
description: >-
  A week of three small areas, each with a wind farm. Every day is committed on its forecast, and
  run hour by hour on what came. The wind series is synthetic.
grid: three-area-12
wind:
  dataset: example-wind
  farms:
    west: {site: 1, bus: 1, capacity_mw: 250}
    north: {site: 2, bus: 2, capacity_mw: 280}
    east: {site: 3, bus: 3, capacity_mw: 320}
periods: [{from: "2012-02-20", to: "2012-02-26"}]
methods: [chance, fixed-reserve, perfect-foresight]
fixed_reserve: {share: 0.1}
look_ahead_h: 6
solver: {gap: 0.01}
