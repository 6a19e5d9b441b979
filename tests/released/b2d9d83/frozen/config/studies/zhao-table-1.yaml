extends: stochastic-6
description: >-
  The sweep of Table I of Zhao et al. (2014), on our own six-bus case: cost against the required
  use of wind, with no failure among the 50 scenarios. Compare `sampled_cost_usd`.
certify: false
# Below 1 in 50, so that no scenario may fail.
reliability: 0.99
replications: {groups: 1, per_group: 1}
validation: {tune_samples: 300, test_samples: 300}
sweep:
  wind_use: [0.6, 0.7, 0.8, 0.85, 0.9]
