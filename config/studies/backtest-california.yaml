problem: backtest
description: >-
  pglib-uc's 610 Californian units under CAISO's real forecasts and actuals, on a week in each
  season. The notice times and the cap on costs are ours.
grid: resources/chancegrid/california/grid
periods: &weeks
  - {from: "2014-04-14", to: "2014-04-20"}
  - {from: "2014-07-21", to: "2014-07-27"}
  - {from: "2014-10-13", to: "2014-10-19"}
  - {from: "2015-01-12", to: "2015-01-18"}
methods: [chance, reserve-rule, perfect-foresight]
# The rule is tuned on the very weeks on which it is judged, which favours it.
reserve_rule: {scale: best, candidates: [1, 2], tuning_periods: *weeks}
simulation: {lost_load_usd_per_mwh: 3500}
