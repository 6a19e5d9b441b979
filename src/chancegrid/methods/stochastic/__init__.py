"""Two-stage stochastic commitment (Zhao et al. 2014)."""
