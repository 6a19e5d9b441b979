extends: planning-33
description: >-
  The 33-bus feeder over three weeks in a row, with up to three stores. The expected cost is taken
  over 50 k-means centres, and the risk over all 200 samples.
adjust: {active_scale: 2.65} # where a store can save a third wind unit
periods: 3
storage:
  candidates:
    store: {count: 3, max_mwh: 3, setup_usd: 200, investment_usd_per_mwh: 2, maintenance_usd_per_mwh: 2}
samples: 200
centres: 50
