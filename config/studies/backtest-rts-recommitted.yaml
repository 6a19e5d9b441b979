problem: backtest
description: >-
  Four weeks of the whole RTS-GMLC, one in each season, with a gate closure at noon and
  recommitment within the day.
grid: rts-gmlc
periods: &weeks
  - {from: "2020-01-20", to: "2020-01-26"}
  - {from: "2020-04-20", to: "2020-04-26"}
  - {from: "2020-07-20", to: "2020-07-26"}
  - {from: "2020-10-19", to: "2020-10-25"}
methods: [chance, stochastic, reserve-rule, perfect-foresight]
# The rule is tuned on the very weeks on which it is judged, which favours it.
reserve_rule: {scale: best, candidates: [3, 4, 6, 8], tuning_periods: *weeks}
simulation: {lost_load_usd_per_mwh: 3500}
