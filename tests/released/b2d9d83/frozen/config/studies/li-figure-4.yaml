extends: li-schemes-1-4
description: >-
  Fig. 4 of Li et al. (2024) on our 36 units: time and achieved reliability against the sample size.
methods: [saa-strong, psaa]
sweep:
  samples: [25, 50, 100, 200, 400]
