extends: multi-area-36
description: >-
  120 units in three areas, at the size and wind capacities of Case II in Li et al. (2024), on
  GEFCom2014 wind. The grid is our own instance.
grid: three-area-120
wind:
  farms:
    wind-1: {capacity_mw: 1600}
    wind-2: {capacity_mw: 2500}
    wind-3: {capacity_mw: 2800}
