problem: backtest
grid: dated
periods: [{from: 2024-03-14, to: 2024-03-15}]
methods: [chance, fixed-reserve, perfect-foresight]
fixed_reserve: {candidates: [0, 0.2], tuning_periods: [{from: 2024-03-13, to: 2024-03-13}]}
chance: {samples: 100}
look_ahead_h: 2
solver: {gap: 0.0001}
