extends: robust-118
description: >-
  The sweep of Table III of Zhang et al. (2020), on our own 118-bus case: penalties, at two ramp
  rates. Its two highest prices are numerically unsafe, so these are 10 and 100 times its lowest;
  `zhang-table-2` minimises the violation first.
sweep:
  adjust.ramp_scale: [1.02, 1.05]
  penalties:
    - {shedding_usd_per_mwh: 3500, curtailment_usd_per_mwh: 80}
    - {shedding_usd_per_mwh: 35000, curtailment_usd_per_mwh: 800}
    - {shedding_usd_per_mwh: 350000, curtailment_usd_per_mwh: 8000}
