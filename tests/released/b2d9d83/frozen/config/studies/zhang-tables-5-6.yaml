extends: robust-118
description: >-
  The sweep of Tables V and VI of Zhang et al. (2020), on our own 118-bus case: one, three and five
  farms, with its three worst-case solvers and the default.
methods: [band-bound, convex-hull, big-m, outer-approximation]
validation: {box_samples: 1000, test_samples: 200}
solver: {time_limit: 90}
sweep:
  wind.farms:
    - {wind-25: null, wind-26: null, wind-37: null, wind-38: null}
    - {wind-37: null, wind-38: null}
    - {}
