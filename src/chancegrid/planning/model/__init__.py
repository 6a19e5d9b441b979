"""The feeder, the plans that can be built on it, and its operation in one scenario."""
