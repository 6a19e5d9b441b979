"""Models of uncertainty, and the sampling, reduction and partition of their scenarios."""
