"""The ways to commit units. Each is a function of a `Situation` that returns a `Decision`."""
