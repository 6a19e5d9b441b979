extends: multi-area.yaml
adjust:
  hours: 24
  load_shape: [0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 1.1, 1.1, 1.1, 1.1, 1.1, 1.1, 1.1, 1.1, 1, 1, 1, 1, 1, 1, 1, 1]
methods: [individual]
reserve_share: 0.05
backtest_days: 1
certify: false
validation: {tune_samples: 20, test_samples: 20}
