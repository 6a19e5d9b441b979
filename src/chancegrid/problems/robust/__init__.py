"""Two-stage robust commitment with feasibility identification (Zhang et al. 2020)."""
