"""The public and synthetic data sets that studies can name."""
