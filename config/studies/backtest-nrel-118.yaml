problem: backtest
description: >-
  Our version of the NREL-118 system, on four weeks of its modelled year. Its monthly hydro budgets
  are reservoirs.
grid: resources/chancegrid/nrel-118/grid
periods: &weeks
  - {from: "2024-04-15", to: "2024-04-21"}
  - {from: "2024-07-15", to: "2024-07-21"}
  - {from: "2024-10-14", to: "2024-10-20"}
  - {from: "2024-12-09", to: "2024-12-15"}
methods: [chance, reserve-rule, perfect-foresight]
# The rule is tuned on the very weeks on which it is judged, which favours it.
reserve_rule: {scale: best, candidates: [0.5, 1, 2], tuning_periods: *weeks}
simulation: {lost_load_usd_per_mwh: 3500}
