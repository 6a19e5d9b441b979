"""Stochastic commitment with a guarantee on wind use (Zhao, Wang, Wang and Guan 2014)."""
