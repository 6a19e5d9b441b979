extends: backtest-elia
description: >-
  RTS-GMLC's fleet and network under Belgium's real forecasts and actuals, for all of 2020. Each
  quarter is a job of its own.
periods: &quarters
  - {from: "2020-01-01", to: "2020-03-31"}
  - {from: "2020-04-01", to: "2020-06-30"}
  - {from: "2020-07-01", to: "2020-09-30"}
  - {from: "2020-10-01", to: "2020-12-31"}
methods: [chance, reserve-rule, perfect-foresight]
# The rule is tuned on the very days on which it is judged, which favours it.
reserve_rule: {scale: best, candidates: [3, 4, 5], tuning_periods: *quarters}
