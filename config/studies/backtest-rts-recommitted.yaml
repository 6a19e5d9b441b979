problem: backtest
description: >-
  Twelve weeks of the whole RTS-GMLC, one in each month, with a gate closure at noon and
  recommitment within the day.
grid: rts-gmlc
periods: &weeks
  - {from: "2020-01-20", to: "2020-01-26"}
  - {from: "2020-02-17", to: "2020-02-23"}
  - {from: "2020-03-23", to: "2020-03-29"}
  - {from: "2020-04-20", to: "2020-04-26"}
  - {from: "2020-05-18", to: "2020-05-24"}
  - {from: "2020-06-15", to: "2020-06-21"}
  - {from: "2020-07-20", to: "2020-07-26"}
  - {from: "2020-08-10", to: "2020-08-16"}
  - {from: "2020-09-14", to: "2020-09-20"}
  - {from: "2020-10-19", to: "2020-10-25"}
  - {from: "2020-11-16", to: "2020-11-22"}
  - {from: "2020-12-07", to: "2020-12-13"}
methods: [chance, stochastic, reserve-rule, perfect-foresight]
# The rule is tuned on the very weeks on which it is judged, which favours it.
reserve_rule: {scale: best, candidates: [6, 8], tuning_periods: *weeks}
simulation: {lost_load_usd_per_mwh: 3500}
