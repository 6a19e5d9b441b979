# Studies with only the required keys, in every section that has any. Each name is `a`.
multi-area:
  problem: multi-area
  grid: six-bus
  wind:
    files: [a.csv]
    farms:
      a: {site: a, bus: '1', capacity_mw: 9}
  load:
    files: [a.csv]
    sites: {a: a}
planning:
  problem: planning
  grid: feeder-33
  wind:
    files: [a.csv]
  load:
    files: [a.csv]
    sites: [a]
  renewables:
    sizes_mw: [1]
    candidates:
      a: {site: a, setup_usd: 1, investment_usd_per_mw: 1}
  storage:
    candidates:
      a: {max_mwh: 9, setup_usd: 1, investment_usd_per_mwh: 1}
  dispatchable:
    a: {bus: '2', max_mw: 9, fuel_usd_per_mwh: 1}
  reactive:
    a: {bus: '2', min_mvar: 0, max_mvar: 9}
stochastic:
  problem: stochastic
  grid: six-bus
  wind:
    files: [a.csv]
    farms:
      a: {site: a, bus: '1', capacity_mw: 9}
  load:
    files: [a.csv]
    sites: {a: a}
  lost_load: {cvar_mwh: 1}
robust:
  problem: robust
  grid: six-bus
  wind:
    files: [a.csv]
    farms:
      a: {site: a, bus: '1', capacity_mw: 9}
  load:
    files: [a.csv]
    sites: {a: a}
