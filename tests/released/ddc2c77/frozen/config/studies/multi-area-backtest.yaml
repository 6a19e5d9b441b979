extends: multi-area-36
description: >-
  Thirty held-out GEFCom2014 days in a row, committed by psaa and by the 10% rule, and settled on
  the real wind.
methods: [psaa, deterministic]
backtest_days: 30
solver: {time_limit: 60}
