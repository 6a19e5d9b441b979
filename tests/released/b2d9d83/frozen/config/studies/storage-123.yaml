extends: planning-123
description: >-
  The 123-bus feeder over three weeks in a row, with up to six stores. The expected cost is taken
  over 30 k-means centres, and the risk over all 200 samples.
adjust: {active_scale: 1.04} # where a store can save a fifth wind unit
periods: 3
storage:
  candidates:
    store: {count: 6, max_mwh: 6, setup_usd: 200, investment_usd_per_mwh: 2, maintenance_usd_per_mwh: 2}
samples: 200
centres: 30
solver: {gap: 0.03, time_limit: 1800}
