extends: planning-33
description: >-
  The sweep of Tables I and II of Jiang et al. (2023), on our own 33-bus case: SAA against PSAA,
  by sample size and risk, without tightening.
methods: [saa, psaa]
certify: false
sweep:
  reliability: [0.9, 0.8]
  samples: [60, 100, 140]
