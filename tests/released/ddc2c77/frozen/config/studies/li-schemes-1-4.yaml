extends: multi-area-36
description: >-
  Schemes S1-S4 of Li et al. (2024) on our 36 units: SAA against PSAA, sound and as printed, with
  each hour's own history as the wind model.
scenarios: {model: history}
methods: [saa, psaa, psaa-published]
certify: false
solver: {time_limit: 150}
sweep:
  samples: [200, 400]
