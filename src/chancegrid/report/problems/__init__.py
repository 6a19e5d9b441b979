"""The charts of each problem."""
