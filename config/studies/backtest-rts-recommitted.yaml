problem: backtest
description: >-
  Four weeks of the whole RTS-GMLC, one in each season, with a gate closure at noon and
  recommitment within the day.
grid: rts-gmlc
periods:
  - {from: "2020-03-23", to: "2020-03-29"}
  - {from: "2020-06-15", to: "2020-06-21"}
  - {from: "2020-09-14", to: "2020-09-20"}
  - {from: "2020-12-07", to: "2020-12-13"}
methods: [chance, stochastic, reserve-rule, perfect-foresight]
reserve_rule: {scale: best, candidates: [2, 3, 4, 6]}
simulation: {lost_load_usd_per_mwh: 3500}
