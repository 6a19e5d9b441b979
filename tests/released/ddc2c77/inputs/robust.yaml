problem: robust
grid: dated
adjust: {hours: 3}
scenarios: {day: 2024-03-15}
box: {share: 0.3}
solver: {gap: 0.0001}
validation: {box_samples: 20, test_samples: 40}
simulation: {days: 2}
