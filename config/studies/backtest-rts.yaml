problem: backtest
description: >-
  Four weeks of the whole RTS-GMLC, one in each season. Each day is committed once, at midnight, on
  the day-ahead series, and run by the hour on the real-time ones.
grid: rts-gmlc
periods: &weeks
  - {from: "2020-02-10", to: "2020-02-16"}
  - {from: "2020-04-13", to: "2020-04-19"}
  - {from: "2020-07-13", to: "2020-07-19"}
  - {from: "2020-10-12", to: "2020-10-18"}
methods: [chance, fixed-reserve, stochastic, robust, perfect-foresight]
simulation: {lost_load_usd_per_mwh: 3500}
timing: {gate_closure_h: 0, recommit_every_h: null, dispatch_minutes: 60}
solver: {gap: 0.01, time_limit: 120}
fixed_reserve: {candidates: [0, 0.1, 0.2, 0.3, 0.4], tuning_periods: *weeks}
