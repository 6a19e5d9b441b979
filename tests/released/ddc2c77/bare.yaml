# Studies with only the required keys, in every section that has any. Each name is `a`.
multi-area: &day
  problem: multi-area
  grid: six-bus
  wind:
    files: [a.csv]
    farms: {a: {site: a, bus: "1", capacity_mw: 9}}
  load: {files: [a.csv], sites: {a: a}}
stochastic: {<<: *day, problem: stochastic, lost_load: {cvar_mwh: 1}}
robust: {<<: *day, problem: robust}
backtest:
  <<: *day
  problem: backtest
  solar:
    files: [a.csv]
    farms: {a: {site: a, bus: "1", capacity_mw: 9}}
  wind:
    files: [a.csv]
    farms: {b: {site: a, bus: "1", capacity_mw: 9}}
  periods: [{from: "2024-01-10", to: "2024-01-11"}]
planning:
  problem: planning
  grid: feeder-33
  wind: {files: [a.csv]}
  renewables:
    sizes_mw: [1]
    candidates: {a: {site: a, investment_usd_per_mw: 1}}
  storage:
    candidates: {a: {max_mwh: 9, investment_usd_per_mwh: 1}}
  dispatchable: {a: {bus: "2", max_mw: 9, fuel_usd_per_mwh: 1}}
  reactive: {a: {bus: "2", min_mvar: 0, max_mvar: 9}}
planning-hourly:
  problem: planning
  grid: feeder-33
  resolution: hour
  load: {files: [a.csv]}
  solar: {files: [a.csv]}
  storage:
    candidates: {a: {max_mwh: 9, investment_usd_per_mwh: 1, lifetime_years: 9}}
  reinforcements: {a: {lines: [L1], limit_mva: 9, investment_usd: 1, lifetime_years: 9}}
  rooftop: {site: a, capacity_mw: 1}
  hosting: {site: a}
