"""Chance-constrained planning of renewables and storage on a feeder (Jiang et al. 2023)."""
