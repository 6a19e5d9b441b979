extends: planning-123
description: >-
  The sweep of Tables III and IV of Jiang et al. (2023), on our own 123-bus case: SAA against PSAA,
  by sample size and risk, without tightening.
methods: [saa, psaa]
certify: false
sweep:
  reliability: [0.9, 0.8]
  samples: [30, 45, 60]
