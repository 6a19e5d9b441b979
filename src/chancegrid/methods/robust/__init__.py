"""Two-stage robust commitment (Zhang et al. 2020)."""
