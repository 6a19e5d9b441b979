extends: backtest-rts
description: >-
  March to December of the whole RTS-GMLC. The fixed reserve is the best on the four weeks of
  backtest-rts.
periods: [{from: "2020-03-01", to: "2020-12-31"}]
methods: [chance, fixed-reserve, perfect-foresight]
sweep:
  simulation.quick_starts: [true, false]
