extends: example-robust
description: >-
  The sweep of Table III of Zhang et al. (2020), on six buses with synthetic wind: penalties, at two
  ramp rates. Its two highest prices are numerically unsafe, so these are 10 and 100 times its
  lowest; `zhang-table-2` minimises the violation first.
box: {coverage: 0.7}
solver: {gap: 0.005, time_limit: 60}
sweep:
  adjust.ramp_scale: [0.7, 1]
  penalties:
    - {shedding_usd_per_mwh: 3500, curtailment_usd_per_mwh: 80}
    - {shedding_usd_per_mwh: 35000, curtailment_usd_per_mwh: 800}
    - {shedding_usd_per_mwh: 350000, curtailment_usd_per_mwh: 8000}
