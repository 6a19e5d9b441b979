extends: robust-118
description: >-
  The sweep of Table II of Zhang et al. (2020), on our own 118-bus case: ramp rates, with the least
  violation and with none allowed.
sweep:
  adjust.ramp_scale: [1, 1.02, 1.05]
  violations: [least, forbidden]
