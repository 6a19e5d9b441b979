extends: storage-33
description: >-
  The sweep of Tables V and VI of Jiang et al. (2023), on our own 33-bus case: capacity shares
  and risk, without tightening. Each variant is also solved without storage.
adjust: {line_limit_mva: 6.5} # the shares leave less local capacity than storage-33 has
methods: [psaa]
certify: false
sweep:
  reliability: [0.9, 0.8]
  shares:
    - {dispatchable: 0.5, renewable: 0.5}
    - {dispatchable: 0.4, renewable: 0.6}
    - {dispatchable: 0.6, renewable: 0.4}
    - {dispatchable: 0.3, renewable: 0.3}
    - {dispatchable: 0.2, renewable: 0.4}
    - {dispatchable: 0.4, renewable: 0.2}
