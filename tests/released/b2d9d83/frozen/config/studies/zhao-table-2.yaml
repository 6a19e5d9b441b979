extends: stochastic-6
description: >-
  The sweep of Table II of Zhao et al. (2014), on our own six-bus case: cost against the allowed
  risk. Compare `sampled_cost_usd`.
certify: false
wind_use: 0.7
replications: {groups: 1, per_group: 1}
validation: {tune_samples: 300, test_samples: 300}
sweep:
  reliability: [0.95, 0.9, 0.85, 0.8]
