extends: stochastic-118
description: >-
  The sweep of Table III of Zhao et al. (2014), on our own 118-bus case: the bounds against the
  sample size and the number of replications. Every row is tested on 1,000 days.
certify: false
sweep:
  replications:
    - {groups: 5, per_group: 5}
    - {groups: 10, per_group: 5}
    - {groups: 20, per_group: 10}
  samples: [10, 20, 50]
