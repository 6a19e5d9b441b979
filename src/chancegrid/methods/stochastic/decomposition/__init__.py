"""Benders decomposition of one sampled problem."""
