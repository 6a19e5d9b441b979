extends: multi-area-120
description: >-
  Schemes S5-S9 of Li et al. (2024) on our 120 units, with each hour's own history as the wind
  model.
scenarios: {model: history}
methods: [saa, saa-strong, saa-lhs, psaa, multistage-robust]
certify: false
solver: {time_limit: 150}
