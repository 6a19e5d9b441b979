extends: planning-33-hourly
description: >-
  The same homes, growth, tariff and candidates on the 123-bus feeder, whose trunk may get new
  conductors.
grid: feeder-123
adjust: {source_voltage_pu: 1.02, line_limit_mva: 4}
reinforcements:
  trunk: {lines: [L115, L3, L7, L10, L116, L52, L53, L55, L58], limit_mva: 6}
solver: {gap: 0.02, time_limit: 900}
